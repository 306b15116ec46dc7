import numpy as np
import pytest
from helpers import FLOOR_MW, rayleigh, textbook
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import onebit_mc as ob
from onebit_mc.adc import Ideal, LloydMax, OneBit, Uncorrelated, Uniform
from onebit_mc.radio.symbols.sending import Symbols

EXACT = [OneBit(), Ideal(), LloydMax(bits=2), Uniform(bits=4)]
COMBINERS = ["mmse", "mr", "zf", "mmse_unaware"]
H = rayleigh(1, [[20, 45, 60], [70, 30, 50]], 6)
POWER, NOISE = np.array([8.0, 20, 50]), np.array([2e-9, FLOOR_MW])


@pytest.mark.parametrize("power_dbm", [-70, -10, 5, 12, 25, 60])
@pytest.mark.parametrize(("num_bs", "num_antennas", "num_ues"), [(1, 1, 2), (2, 9, 3), (2, 128, 1), (5, 101, 4)])
def test_sindr_equals_the_papers_equations(power_dbm, num_bs, num_antennas, num_ues):
    h = rayleigh(2, np.linspace(35, 65, num_bs * num_ues).reshape(num_bs, num_ues), num_antennas)
    power = 10 ** (power_dbm / 10) * np.linspace(1, 0.3, num_ues)
    np.testing.assert_allclose(ob.Uplink(h).sindr(power, FLOOR_MW), textbook(h, power, FLOOR_MW)[3], rtol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 4]), st.floats(-10, 30), st.floats(0, 1))
def test_the_iterative_solve_is_accurate_on_correlated_channels_too(seed, num_ues, power_dbm, direct):
    rng = np.random.default_rng(seed)
    h = rayleigh(seed, 10 ** rng.uniform(1.2, 2.1, (3, num_ues)), 96)
    h = (1 - direct) * h + direct * h[:, :1] * np.exp(1j * np.arange(96)[:, None] * rng.random((3, 1, num_ues)))
    power = 10 ** (power_dbm / 10)
    np.testing.assert_allclose(ob.Uplink(h).sindr(power, FLOOR_MW), textbook(h, power, FLOOR_MW)[3], rtol=1e-9)


@pytest.mark.parametrize(
    ("num_ues", "length", "snr_db", "mse"),
    [(4, 32, -10, 0.3621311131558026), (8, 128, 10, 0.13524408056898352), (32, 128, 40, 0.16274186171444838)],
)
def test_published_channel_estimation_errors(num_ues, length, snr_db, mse):
    """From Atzeni and Tölli's code for 1-bit channel estimation (GitHub: italo-atzeni/Ch_Est_Data_Det_1-Bit)."""
    pilots = np.exp(-2j * np.pi * np.outer(range(length), range(num_ues)) / length)
    assert ob.Uplink(pilots[None]).mse(10 ** (snr_db / 10), 1.0).mean() == pytest.approx(mse, rel=1e-8)


@pytest.mark.parametrize("power_dbm", [-70, 0, 60])
def test_one_antenna_at_one_metre_has_a_closed_form(power_dbm):
    snr = 10 ** ((power_dbm - 61 + 95) / 10)
    sindr = ob.Uplink([[[10**-3.05], [0]]]).sindr(10 ** (power_dbm / 10), FLOOR_MW)  # the second antenna is dead
    assert sindr[0] == pytest.approx(snr / (np.pi / 2 * (1 + snr) - snr), rel=1e-9)


@pytest.mark.parametrize("adc", EXACT)
@pytest.mark.parametrize("combiner", COMBINERS)
def test_a_silent_ue_has_no_sindr_and_everything_stays_finite(adc, combiner):
    sindr, jacobian = ob.Uplink(H, adc, combiner=combiner).sindr_and_jacobian([0, 20, 1e6], NOISE)
    assert sindr[0] == 0 < sindr[1:].min()
    assert np.isfinite(jacobian).all()


@pytest.mark.parametrize("adc", [*EXACT, Uncorrelated(OneBit())])
@pytest.mark.parametrize("combiner", COMBINERS)
def test_jacobian_against_finite_differences(adc, combiner):
    link, x = ob.Uplink(rayleigh(1, [[20, 45, 60], [70, 30, 50]], 40), adc, combiner=combiner), np.log([*POWER, *NOISE])

    def f(x):
        return np.log(link.sindr(np.exp(x[:3]), np.exp(x[3:])))

    differences = np.transpose([(f(x + step) - f(x - step)) / 2e-4 for step in 1e-4 * np.eye(5)])
    np.testing.assert_allclose(link.sindr_and_jacobian(POWER, NOISE)[1], differences, atol=1e-7)
    np.testing.assert_allclose(link.sindr_and_jacobian(POWER, NOISE, rough=True)[1], differences, atol=2e-3)


@given(st.floats(-60, 60), st.sampled_from(EXACT))
def test_remark_1_only_the_ratio_of_power_to_noise_matters(shift_db, adc):
    link, scale = ob.Uplink(H, adc), 10 ** (shift_db / 10)
    np.testing.assert_allclose(link.sindr(scale * POWER, scale * NOISE), link.sindr(POWER, NOISE), rtol=1e-9)


def test_covariances_against_simulated_one_bit_samples():
    rng, count = np.random.default_rng(4), 200_000
    d, z = (rng.normal(size=(n, count, 2)) @ [1, 1j] / np.sqrt(2) for n in (3, 12))
    y = H.reshape(12, 3) * np.sqrt(POWER) @ d + np.sqrt(NOISE).repeat(6)[:, None] * z
    r = (np.sign(y.real) + 1j * np.sign(y.imag)) / np.sqrt(2)
    link, limit = ob.Uplink(H), 4.5 / np.sqrt(count)
    model = link.bussgang(POWER, NOISE)
    q = r - model.gain[:, None] * y
    np.testing.assert_array_equal(OneBit().quantize(y), r)
    assert abs(r @ r.conj().T / count - model.quantized).max() < limit
    assert abs(q @ q.conj().T / count - model.distortion).max() < limit
    assert abs(q @ d.conj().T / count).max() < limit
    errors = np.mean(abs(link.weights(POWER, NOISE).conj().T @ r - d) ** 2, axis=1)
    np.testing.assert_allclose(link.mse(POWER, NOISE), errors, rtol=0.015)


def test_any_combiner_follows_the_papers_long_formula():
    link, w = ob.Uplink(H), rayleigh(5, [[1, 1, 1]], 12)[0] * 300
    A, C_y, C_r, best = textbook(H, POWER, NOISE)
    E = A[:, None] * H.reshape(12, 3) * np.sqrt(POWER)
    gains, C_q = abs(w.conj().T @ E) ** 2, C_r - A[:, None] * C_y * A
    rest = np.einsum("ik,ij,jk->k", w.conj(), np.diag(A**2 * NOISE.repeat(6)) + C_q, w).real
    np.testing.assert_allclose(
        link.sindr(POWER, NOISE, weights=w), gains.diagonal() / (gains.sum(1) - gains.diagonal() + rest)
    )
    mse = 1 - 2 * np.einsum("ik,ik->k", w.conj(), E).real + np.einsum("ik,ij,jk->k", w.conj(), C_r, w).real
    np.testing.assert_allclose(link.mse(POWER, NOISE, weights=w), mse)
    np.testing.assert_allclose(link.weights(POWER, NOISE), np.linalg.solve(C_r, E))
    named = {"mr": E, "zf": np.linalg.pinv(E).conj().T, "mmse_unaware": np.linalg.solve(A[:, None] * C_y * A, E)}
    for name, weights in named.items():
        sindr = ob.Uplink(H, combiner=name).sindr(POWER, NOISE)
        np.testing.assert_allclose(sindr, link.sindr(POWER, NOISE, weights=weights))
        assert (sindr < best).all()


@pytest.mark.parametrize("power", [1e-7, 1.0, 1e12])
def test_ideal_adcs_against_closed_forms_at_any_snr(power):
    E = H.reshape(12, 3) * np.sqrt(power / FLOOR_MW)
    gram = E.conj().T @ E
    own = gram.diagonal().real
    expected = {
        "zf": 1 / np.linalg.inv(gram).diagonal().real,
        "mr": own**2 / ((abs(gram - np.diag(own)) ** 2).sum(1) + own),
        "mmse": np.linalg.solve(gram + np.eye(3), gram).diagonal().real
        / np.linalg.inv(gram + np.eye(3)).diagonal().real,
    }
    for name, sindr in expected.items():
        np.testing.assert_allclose(ob.Uplink(H, Ideal(), combiner=name).sindr(power, FLOOR_MW), sindr, rtol=1e-9)


def test_quantisers_have_the_distortion_in_maxs_tables():
    """J. Max, "Quantizing for minimum distortion", 1960; the Lloyd-Max values to more digits."""
    lloyd_max, uniform = [0.3633802, 0.1174818, 0.0345478, 0.0095010, 0.0025047], [0.3634, 0.1188, 0.03744, 0.01154]
    np.testing.assert_allclose([1 - LloydMax(bits).gain for bits in range(1, 6)], lloyd_max, atol=6e-8)
    np.testing.assert_allclose([1 - Uniform(bits).gain for bits in range(1, 5)], uniform, rtol=5e-4)


@pytest.mark.parametrize("adc", [LloydMax(1), Uniform(1)])
def test_one_bit_of_few_is_the_arcsine_law(adc):
    np.testing.assert_allclose(ob.Uplink(H, adc).sindr(POWER, NOISE), textbook(H, POWER, NOISE)[3], rtol=1e-9)


@pytest.mark.parametrize("adc", [LloydMax(3), Uniform(2), LloydMax(6)])
@pytest.mark.parametrize("x", [-0.3, 0.9, 0.9999])
def test_the_few_bit_law_against_direct_integration(adc, x):
    edges = np.concatenate([[-9], (adc.levels[1:] + adc.levels[:-1]) / 2, [9]])

    def given_first(u):
        return (
            np.exp(-(u**2) / 2)
            / np.sqrt(2 * np.pi)
            * adc.levels
            @ np.diff(stats.norm._cdf((edges - x * u) / np.sqrt(1 - x**2)))
        )

    cells = zip(adc.levels, edges, edges[1:], strict=False)
    expected = sum(level * integrate.quad(given_first, low, high, epsabs=1e-11)[0] for level, low, high in cells)
    law = np.array([x])
    adc.law(law)
    assert law[0] * adc.gain**2 == pytest.approx(expected, abs=1e-8)


def test_the_uncorrelated_model_keeps_only_the_diagonal_of_the_distortion():
    A, C_y, _, _ = textbook(H, POWER, NOISE)
    E = A[:, None] * H.reshape(12, 3) * np.sqrt(POWER)
    t = np.diag(E.conj().T @ np.linalg.solve(A[:, None] * C_y * A + (1 - 2 / np.pi) * np.eye(12), E)).real
    np.testing.assert_allclose(ob.Uplink(H, Uncorrelated(OneBit())).sindr(POWER, NOISE), t / (1 - t))


@pytest.mark.parametrize("adc", EXACT)
@pytest.mark.parametrize("combiner", COMBINERS)
def test_gaussian_symbols_measure_the_predicted_sindr(adc, combiner):
    link, rng = ob.Uplink(H, adc, combiner=combiner), np.random.default_rng(6)
    runs = np.array(
        [Symbols(alphabet="gaussian", count=6000).measure(link, POWER, NOISE, rng).sindr for _ in range(20)]
    )
    assert (abs(runs.mean(0) - link.sindr(POWER, NOISE)) < 4.5 * stats.sem(runs)).all()


@pytest.mark.parametrize(("alphabet", "size", "snr"), [("qpsk", 4, 4.0), ("qam16", 16, 20.0), ("qam64", 64, 100.0)])
def test_symbol_errors_in_white_noise_follow_the_textbook(alphabet, size, snr):
    symbols, link = Symbols(alphabet=alphabet, count=100_000, keep=7), ob.Uplink([[[0.6j], [0.8]]], Ideal())
    measured = symbols.measure(link, np.array([snr]), np.ones(1), np.random.default_rng(7))
    rate = 1 - (1 - 2 * (1 - size**-0.5) * stats.norm.sf(np.sqrt(3 * snr / (size - 1)))) ** 2
    assert abs(measured.errors[0] - 1e5 * rate) < 4 * np.sqrt(1e5 * rate)
    assert measured.soft.shape == (1, 7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ob.Uplink(H[0]), "shape"),
        (lambda: ob.Uplink(H[:, :, :0]), "shape"),
        (lambda: ob.Uplink(H * np.nan), "finite"),
        (lambda: ob.Uplink(H, adc=OneBit), "adc="),
        (lambda: ob.Uplink(H[:, :1], combiner="zf"), "3 UEs with 2 antennas"),
        (lambda: ob.Uplink(H).sindr(-3, 1), "power_mw"),
        (lambda: ob.Uplink(H).sindr([1, 2], 1), "one per UE"),
        (lambda: ob.Uplink(H).sindr(1, [1, np.nan]), "noise_mw"),
        (lambda: ob.Uplink(H).sindr(1, 0), "noise_mw"),
        (lambda: LloydMax(bits=7), "bits=7"),
        (lambda: ob.MinPower(ob.Uplink(H), target=-3, max_power_mw=1, noise_floor_mw=1), "target=-3"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()
