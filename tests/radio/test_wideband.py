"""OFDM against the stacked time samples, plain SINRs, finite differences and samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_links import ADCS as UNIFORM
from plain_links import IDEAL, MIXED, ONE, by_antenna

import onebit_mc as ob
from onebit_mc.radio.links.link import evaluate
from onebit_mc.radio.symbols.sending import Symbols

ADCS = UNIFORM | MIXED
POWER, NOISE = np.array([2.0, 0.3, 5.0]), np.array([0.1, 0.5, 0.02])
SERVING = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]], bool)
COMBINERS = ["mmse", "textbook_mr", "textbook_zf", "mmse_unaware", "mr", "zf"]


def channel(seed, subcarriers, taps=3, shape=(3, 4, 3)):
    drawn = np.random.default_rng(seed).normal(size=(taps, *shape, 2)) @ [1, 1j] / np.sqrt(2 * taps)
    return np.fft.fftshift(np.fft.fft(drawn, subcarriers, axis=0), axes=0)


def stacked(link):
    """The narrowband link whose antennas are all time samples, and whose UEs are those of all subcarriers."""
    S, B, M, K = link.h.shape
    F = link.fft_size
    waves = np.exp(2j * np.pi * np.outer(np.arange(F), np.arange(S) - S // 2) / F)
    h = np.einsum("ts,sbmk->btmsk", waves, link.h).reshape(B, F * M, S * K) / np.sqrt(S)
    return ob.Uplink(h, ob.adc.Mixed(np.tile(by_antenna(link.adc, B, M), F))), waves


def links(adcs=ADCS):
    def make(seed, subcarriers, oversampling, adc, combiner, fusion, clusters):
        if adc == "by_antenna" and combiner in ("mr", "zf"):  # refused, as some of its ADCs are ideal
            combiner = f"textbook_{combiner}"
        options = {"combiner": combiner, "fusion": fusion, "serving": SERVING if clusters else None}
        return ob.WidebandUplink(channel(seed, subcarriers), ADCS[adc], oversampling=oversampling, **options)

    choices = [[1, 1.5, 2, 3.3], list(adcs), COMBINERS, ["central", "sum"], [False, True]]
    return st.builds(make, st.integers(0, 10**6), st.integers(1, 9), *map(st.sampled_from, choices))


@settings(max_examples=80)
@given(links())
def test_any_link_against_the_stacked_time_samples(link):
    S, B, M, K = link.h.shape
    oracle, waves = stacked(link)
    levels = np.tile(POWER, S), NOISE * link.fft_size / S
    parts = oracle.bussgang(*levels)
    to_bins = np.einsum("ts,bc,mn->btmscn", waves, np.eye(B), np.eye(M)).reshape(-1, S, B * M) / np.sqrt(link.fft_size)
    A = parts.gain.reshape(B, -1, M)[:, 0].ravel()
    expected = np.empty((S, K))
    for s in range(S):
        C, Y = (to_bins[:, s].conj().T @ each @ to_bins[:, s] for each in (parts.quantized, parts.received))
        H = link.h[s].reshape(-1, K) * np.sqrt(POWER * link.fft_size / S)
        for ue in range(K):
            served = np.flatnonzero(SERVING[:, ue]) if link.serving is not None else np.arange(B)
            w = np.zeros(B * M, complex)
            for cell in [served] if link.fusion == "central" else served[:, None]:
                rows = (cell[:, None] * M + np.arange(M)).ravel()
                block, a, h = np.ix_(rows, rows), A[rows], H[rows]
                w[rows] = {
                    "mmse": lambda a, h, block: np.linalg.solve(C[block], a * h[:, ue]),  # noqa: B023
                    "mmse_unaware": lambda a, h, block: np.linalg.solve(Y[block], h[:, ue]) / a,  # noqa: B023
                    "textbook_mr": lambda a, h, block: h[:, ue] / a,  # noqa: B023
                    "textbook_zf": lambda a, h, block: np.linalg.pinv(h)[ue].conj() / a,  # noqa: B023
                    "mr": lambda a, h, block: a * h[:, ue],  # noqa: B023
                    "zf": lambda a, h, block: np.linalg.pinv(a[:, None] * h)[ue].conj(),  # noqa: B023
                }[link.combiner](a, h, block)
            wanted = abs(w.conj() @ (A * H[:, ue])) ** 2
            expected[s, ue] = wanted / ((w.conj() @ C @ w).real - wanted)
    assert link.subcarrier_sindr(POWER, NOISE) == pytest.approx(expected, rel=1e-6)
    assert np.log2(1 + link.sindr(POWER, NOISE)) == pytest.approx(np.log2(1 + expected).mean(axis=0), rel=1e-6)


@pytest.mark.parametrize(("antennas", "subcarriers", "oversampling"), [(37, 4, 1), (5, 7, 2), (2, 25, 1.2), (1, 64, 1)])
@pytest.mark.parametrize("power", [1, 1e4])
def test_mmse_is_that_over_all_time_samples(antennas, subcarriers, oversampling, power):
    link = ob.WidebandUplink(channel(0, subcarriers, shape=(1, antennas, 1)), oversampling=oversampling)
    expected = stacked(link)[0].sindr(power, link.fft_size / subcarriers)
    assert link.subcarrier_sindr(power, 1).ravel() == pytest.approx(expected, rel=1e-7)


@settings(max_examples=80)
@given(links())
def test_jacobians_against_finite_differences(link):
    levels = np.concatenate([POWER, NOISE])

    def log_sindr(factors):
        return np.log(link.sindr(*np.split(levels * factors, [3])))

    slopes = np.transpose([log_sindr(step) - log_sindr(1 / step) for step in np.exp(1e-4 * np.eye(6))]) / 2e-4
    assert link.sindr_and_jacobian(POWER, NOISE)[1] == pytest.approx(slopes, abs=3e-4)
    weights = np.array([1.0, -2.0, 0.5])
    assert evaluate(link, POWER, NOISE, rough=True).gradient(weights) == pytest.approx(weights @ slopes, abs=2e-3)


def test_the_steering_for_many_ues_is_exact_in_its_sum_and_near_in_its_rows():
    link = ob.WidebandUplink(channel(0, 6, shape=(2, 12, 14)), oversampling=1.5)
    point, weights = evaluate(link, np.linspace(1, 3, 14), np.ones(2), rough=False), np.linspace(0, 1, 14)
    steering, jacobian = point.steering(lambda guess: weights), point.jacobian()
    assert weights @ steering == pytest.approx(weights @ jacobian, abs=1e-4)
    assert steering == pytest.approx(jacobian, abs=0.03)


@pytest.mark.parametrize("oversampling", [1, 2.5])
def test_ideal_adcs_give_each_subcarriers_plain_sinr(oversampling):
    h = channel(1, 8)
    plain = []
    for H in h.reshape(8, -1, 3) * np.sqrt(POWER) / np.sqrt(NOISE).repeat(4)[:, None]:
        plain.append(1 / np.linalg.inv(np.eye(3) + H.conj().T @ H).diagonal().real - 1)
    link = ob.WidebandUplink(h, IDEAL, oversampling=oversampling)
    assert link.subcarrier_sindr(POWER, NOISE) == pytest.approx(np.array(plain), rel=1e-9)


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize("fusion", ["central", "sum"])
def test_a_flat_channel_is_the_narrowband_link(adc, fusion):
    h = channel(2, 5, taps=1)
    wide, narrow = ob.WidebandUplink(h, ADCS[adc], fusion=fusion), ob.Uplink(h[0], ADCS[adc], fusion=fusion)
    assert wide.sindr(POWER, NOISE) == pytest.approx(narrow.sindr(POWER, NOISE), rel=1e-8)


@pytest.mark.parametrize("adc", [ONE, MIXED["by_bs"], ob.adc.Mixed([ONE, IDEAL, ONE])])
@pytest.mark.parametrize("options", [{}, {"oversampling": 2, "fusion": "sum", "serving": SERVING}])
def test_samples_meet_the_predicted_sindr(adc, options):
    link = ob.WidebandUplink(channel(3, 6), adc, **options)
    measured = Symbols(alphabet="gaussian", count=60_000).measure(link, POWER, NOISE, np.random.default_rng(0))
    assert measured.sindr == pytest.approx(link.sindr(POWER, NOISE), rel=0.03)


def test_only_the_symbols_asked_for_are_counted():
    link = ob.WidebandUplink(channel(3, 7))
    measured = Symbols(alphabet="qam64", count=15, keep=15).measure(link, 1e-9 * POWER, NOISE, np.random.default_rng(0))
    assert measured.soft.shape == (3, 15)
    assert 12 <= measured.errors.min() <= measured.errors.max() <= 15


def test_a_silent_ue_and_an_empty_subcarrier_have_sindr_0():
    h = channel(4, 6)
    h[2] = 0
    link = ob.WidebandUplink(h)
    sindr = link.subcarrier_sindr([1, 0, 1], NOISE)
    assert not sindr[2].any()
    assert not sindr[:, 1].any()
    assert np.isfinite(link.sindr_and_jacobian([1, 0, 1], NOISE)[1]).all()


def test_an_snr_beyond_the_precision_is_an_error_and_not_a_number():
    link = ob.WidebandUplink(channel(5, 4), ob.adc.Mixed([IDEAL, ONE, ONE]))
    with pytest.raises(np.linalg.LinAlgError, match="too high"):
        link.sindr(1e13, 1)
