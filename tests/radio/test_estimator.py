"""Channel estimation, against its definition, simulated pilots and closed forms."""

import numpy as np
import pytest
from plain_links import ADCS, channels, covariances, dft, error_covariance

import onebit_mc as ob
from onebit_mc.radio.estimation.pilots import assign_pilots, with_best_noise

POWER, NOISE = np.array([1.0, 2.0, 0.5]), np.array([0.2, 0.6])
PILOTS = {
    "dft": dft(5, [0, 3, 1]) * [1, 2j, -0.5],
    "shared": dft(2, [0, 1, 0]),
    "any": np.random.default_rng(0).normal(size=(4, 3, 2)) @ [1, 1j],
}


def variance(error):
    return np.einsum("bmmk->bk", error).real


@pytest.mark.parametrize("antennas", [3, 17])
@pytest.mark.parametrize("pilots", PILOTS)
@pytest.mark.parametrize("adc", ADCS)
def test_the_error_is_that_of_the_definition(adc, pilots, antennas):
    R = covariances(1, 2, antennas, 3)
    estimator = ob.Estimator(R, PILOTS[pilots], power_mw=POWER, noise_mw=NOISE, adc=ADCS[adc])
    assert estimator.error == pytest.approx(error_covariance(R, PILOTS[pilots], POWER, NOISE, ADCS[adc]), abs=1e-9)


@pytest.mark.parametrize(("pilots", "antennas"), [("dft", 3), ("shared", 16), ("any", 4)])
@pytest.mark.parametrize("adc", ["one_bit", "two_bits", "ideal"])
def test_simulated_pilots_leave_that_error_and_it_is_orthogonal_to_the_estimate(adc, pilots, antennas):
    rng, draws = np.random.default_rng(2), 10_000
    R = covariances(2, 2, antennas, 3)
    estimator = ob.Estimator(R, PILOTS[pilots], power_mw=POWER, noise_mw=NOISE, adc=ADCS[adc])
    h = channels(rng, R, draws)
    estimate = estimator.estimate(h, rng)
    rms = np.sqrt(np.einsum("bmmk->bmk", R).real)
    six_sigma = 6 * rms[:, :, None] * rms[:, None] / np.sqrt(draws)

    def covariance(a, b):
        return np.einsum("dbmk,dbnk->bmnk", a, b.conj()) / draws

    assert (abs(covariance(h - estimate, h - estimate) - estimator.error) < six_sigma).all()
    assert (abs(covariance(h - estimate, estimate)) < six_sigma).all()


@pytest.mark.parametrize("pilots", PILOTS)
def test_gains_stand_for_independent_antennas(pilots):
    gains = np.array([[1.0, 0.1, 3.0], [0.0, 2.0, 0.4]])
    R = gains[:, None, None] * np.eye(4)[..., None]
    short, full = (ob.Estimator(each, PILOTS[pilots], power_mw=POWER, noise_mw=NOISE) for each in (gains, R))
    assert short.error == pytest.approx(variance(full.error) / 4)
    h = np.random.default_rng(3).normal(size=(2, 5, 2, 4, 3, 2)) @ [1, 1j]
    assert short.estimate(h, np.random.default_rng(4)) == pytest.approx(full.estimate(h, np.random.default_rng(4)))


def test_closed_forms():
    pilots, snr = dft(4, range(4)), 3.0
    ideal, one_bit = (
        ob.Estimator(np.ones((1, 4)), pilots, power_mw=snr, noise_mw=1, adc=ADCS[name]) for name in ("ideal", "one_bit")
    )
    assert ideal.error == pytest.approx(1 / (1 + 4 * snr))
    assert one_bit.error == pytest.approx(1 - 2 / np.pi * 4 * snr / (4 * snr + 1))  # the samples are then white


def test_further_ues_join_the_pilot_that_is_weakest_at_their_strongest_bs():
    gains = np.array([[9.0, 1.0, 5.0, 0.1, 8.0], [1.0, 2.0, 0.1, 7.0, 0.1]])
    assert assign_pilots(gains, 2) == pytest.approx(dft(2, [0, 1, 1, 0, 1]))
    assert assign_pilots(gains, 8) == pytest.approx(dft(8, range(5)))


@pytest.mark.parametrize("adc", ["one_bit", "two_bits"])
def test_dithering_finds_each_bs_its_least_error(adc):
    gains = np.array([[1e4, 3e3], [30, 50], [0.1, 0.01]])

    def at(noise):
        return ob.Estimator(gains, dft(32, [0, 1]), power_mw=1, noise_mw=noise, adc=ADCS[adc])

    least = np.min([at(noise).error.sum(axis=1) for noise in np.geomspace(1, 1e5, 300)], axis=0)
    best = with_best_noise(at(1))
    assert best.error.sum(axis=1) == pytest.approx(least, rel=1e-3)
    assert best.noise_mw[0] > 10
    assert best.noise_mw[2] == 1


@pytest.mark.parametrize(
    ("covariance", "pilots", "message"),
    [
        (np.full((1, 2), -80.0), dft(2, [0, 1]), "linear, not in dB"),
        (np.ones((1, 4, 2)), dft(2, [0, 1]), r"\(bs, antenna, antenna, ue\)"),
        (np.triu(np.ones((2, 2))).reshape(1, 2, 2, 1), dft(2, [0]), "Hermitian"),
        (np.ones((1, 2)), dft(4, [0, 1]).T, r"pilots must be .* \(length, 2 UEs\)"),
        (np.array([[1.0, 9], [9, 1]]).reshape(1, 2, 2, 1), dft(2, [0]), "positive semidefinite"),
    ],
)
def test_bad_input(covariance, pilots, message):
    with pytest.raises(ValueError, match=message):
        ob.Estimator(covariance, pilots, power_mw=1, noise_mw=0.1)
