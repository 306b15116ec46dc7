"""Seeded random links of every kind, at odd sizes and on both sides of each size at which the code changes its path.

.ci/run repeats this file in the checked build of the kernels (ONEBIT_MC_CHECKED_KERNELS=1). There, an access outside
an array raises IndexError, and a read of memory that was never written gives NaN.
"""

import itertools

import numpy as np
import pytest
from plain_links import ADCS, IDEAL, ONE, TWO, bound, channels, covariances, dft
from plain_ofdm import ergodic_sindr, mmse_sindr

import onebit_mc as ob
from onebit_mc.radio.kernel.checked import IS_CHECKED, new_buffer
from onebit_mc.radio.links.link import evaluate
from onebit_mc.radio.symbols.sending import Symbols

# (bs, antenna, ue, draw). The paths change at 16, 64 and 128 antennas, 12 UEs, 12 antennas per draw and 16 draws.
SIZES = [
    (1, 1, 1, 2),
    (3, 1, 2, 3),
    (2, 3, 5, 17),
    (1, 17, 3, 2),
    (3, 7, 13, 5),
    (1, 67, 2, 7),
    (2, 35, 3, 3),
    (1, 128, 2, 11),
    (1, 131, 3, 2),
    (5, 27, 14, 2),
    (9, 5, 7, 49),
]
KINDS = ["one_bit", "two_bits", "ideal", "uncorrelated", "mixed", "mixed_uncorrelated"]
needs_checked_build = pytest.mark.skipif(not IS_CHECKED, reason="needs ONEBIT_MC_CHECKED_KERNELS=1")


def random_adc(kind, rng, num_bs, num_antennas):
    if kind in ADCS:
        return ADCS[kind]
    mixed = ob.adc.Mixed(rng.choice([ONE, TWO, IDEAL], (num_bs, num_antennas)).tolist())
    return mixed if kind == "mixed" else ob.adc.Uncorrelated(mixed)


def random_levels(rng, num_bs, num_ues):
    return 10 ** rng.uniform(-1, 0.5, num_ues), 10 ** rng.uniform(-1.5, 0.5, num_bs)


def random_clusters(rng, num_bs, num_ues):
    serving = rng.random((num_bs, num_ues)) < 0.6
    serving[rng.integers(num_bs, size=num_ues), np.arange(num_ues)] = True
    return serving


def check_derivatives(link, power, noise, rng):
    """Every way of asking for derivatives, against a finite difference along one random direction."""
    levels = np.concatenate([power, noise])
    direction = rng.normal(size=len(levels))
    higher, lower = (link.sindr(*np.split(levels * np.exp(step * direction), [len(power)])) for step in (1e-4, -1e-4))
    expected = np.log(higher / lower) / 2e-4
    weights = rng.random(len(power))
    for rough in (False, True):
        sindr, jacobian = link.sindr_and_jacobian(power, noise, rough=rough)
        np.testing.assert_allclose(sindr, np.sqrt(higher * lower), rtol=2e-3 if rough else 1e-6)
        np.testing.assert_allclose(jacobian @ direction, expected, atol=2e-2 if rough else 2e-3)
        evaluation = evaluate(link, power, noise, rough=rough)
        for gradient in (evaluation.gradient(weights), weights @ evaluation.steering(lambda guess: weights)):
            assert gradient @ direction == pytest.approx(weights @ expected, abs=2e-2)


@pytest.mark.parametrize("combiner", ["mmse", "mmse_unaware"])
@pytest.mark.parametrize(
    ("seed", "size", "kind"), [(n, *case) for n, case in enumerate(itertools.product(SIZES, KINDS))]
)
def test_narrowband_links_with_correlated_estimation_errors(seed, size, kind, combiner):
    num_bs, num_antennas, num_ues, num_draws = size
    rng = np.random.default_rng([seed, combiner == "mmse"])
    adc = random_adc(kind, rng, num_bs, num_antennas)
    power, noise = random_levels(rng, num_bs, num_ues)
    R = covariances(seed, num_bs, num_antennas, num_ues)
    h = channels(rng, R, num_draws)
    estimator = ob.Estimator(R, dft(num_ues + 1, np.arange(num_ues)), power_mw=1.0, noise_mw=noise, adc=IDEAL)
    known = {"estimate": estimator.estimate(h, rng), "error": estimator.error}
    options = {"combiner": combiner, "fusion": rng.choice(["central", "central", "lsfd", "sum"])}
    options["serving"] = random_clusters(rng, num_bs, num_ues) if rng.random() < 0.4 else None
    link = ob.ErgodicUplink(h, adc, **known, **options)
    np.testing.assert_allclose(link.sindr(power, noise), bound(h, *known.values(), adc, power, noise, **options), 1e-7)
    check_derivatives(link, power, noise, rng)


@pytest.mark.parametrize("combiner", ["mmse", "textbook_mr"])
@pytest.mark.parametrize(
    ("seed", "size", "kind"), [(n, *case) for n, case in enumerate(itertools.product([*SIZES, (1, 301, 2, 1)], KINDS))]
)
def test_links_with_perfect_csi(seed, size, kind, combiner):
    num_bs, num_antennas, num_ues, _ = size
    rng = np.random.default_rng(seed)
    adc = random_adc(kind, rng, num_bs, num_antennas)
    power, noise = random_levels(rng, num_bs, num_ues)
    h = rng.normal(size=(num_bs, num_antennas, num_ues, 2)) @ [1, 1j]
    no_error = np.zeros((num_bs, num_antennas, num_antennas, num_ues))
    link = ob.Uplink(h, adc, combiner=combiner)
    expected = bound(h[None], h[None], no_error, adc, power, noise, combiner=combiner)
    np.testing.assert_allclose(link.sindr(power, noise), expected, 1e-7)
    check_derivatives(link, power, noise, rng)


@pytest.mark.parametrize(
    ("seed", "size", "kind"), [(n, *case) for n, case in enumerate(itertools.product(SIZES, KINDS))]
)
def test_ofdm_links(seed, size, kind):
    num_bs, num_antennas, num_ues, _ = size
    rng = np.random.default_rng(seed)
    adc = random_adc(kind, rng, num_bs, num_antennas)
    power, noise = random_levels(rng, num_bs, num_ues)
    h = rng.normal(size=(rng.choice([1, 2, 5, 7, 12]), num_bs, num_antennas, num_ues, 2)) @ [1, 1j]
    oversampling = rng.choice([1, 1.3, 2])
    link = ob.WidebandUplink(h, adc, oversampling=oversampling)
    np.testing.assert_allclose(link.sindr(power, noise), mmse_sindr(h, adc, power, noise, link.fft_size), 1e-7)
    check_derivatives(link, power, noise, rng)
    options = {"fusion": rng.choice(["central", "sum"]), "serving": random_clusters(rng, num_bs, num_ues)}
    check_derivatives(ob.WidebandUplink(h, adc, oversampling=oversampling, **options), power, noise, rng)


@pytest.mark.parametrize(
    ("seed", "size", "kind"), [(n, *case) for n, case in enumerate(itertools.product(SIZES, KINDS))]
)
def test_ofdm_links_with_estimates(seed, size, kind):
    num_bs, num_antennas, num_ues, num_draws = size
    rng = np.random.default_rng(seed)
    adc = random_adc(kind, rng, num_bs, num_antennas)
    power, noise = random_levels(rng, num_bs, num_ues)
    num_subcarriers = int(rng.choice([2, 3, 5]))
    R = np.array([covariances(seed + tap, num_bs, num_antennas, num_ues) for tap in range(2)])
    taps = np.stack([channels(rng, each, num_draws) for each in R], axis=1)
    h = np.fft.fftshift(np.fft.fft(taps, num_subcarriers, axis=1), axes=1)
    pilots = dft(num_ues + 1, np.arange(num_ues))
    estimator = ob.WidebandEstimator(R, pilots, subcarriers=num_subcarriers, power_mw=1.0, noise_mw=noise, adc=IDEAL)
    estimate, error = estimator.estimate(h, rng), estimator.error
    band = {"oversampling": rng.choice([1, 1.4]), "unused": [0] if rng.random() < 0.5 else []}
    options = {"fusion": rng.choice(["central", "central", "lsfd", "sum"])}
    options["serving"] = random_clusters(rng, num_bs, num_ues) if rng.random() < 0.4 else None
    link = ob.ErgodicUplink(h, adc, estimate=estimate, error=error, **band, **options)
    fft_size = round(num_subcarriers * band["oversampling"])
    expected = ergodic_sindr(h, estimate, error, adc, power, noise, fft_size, unused=band["unused"], **options)
    np.testing.assert_allclose(link.sindr(power, noise), expected, 1e-7)
    check_derivatives(link, power, noise, rng)
    combiner = rng.choice(["mmse", "textbook_mr", "mmse_unaware", "textbook_zf" if num_antennas > num_ues else "mmse"])
    known = {"estimate": estimate[0]} if rng.random() < 0.5 else {}
    check_derivatives(ob.WidebandUplink(h[0], adc, error=error, combiner=combiner, **known, **band), power, noise, rng)


@pytest.mark.parametrize("kind", ["one_bit", "two_bits", "ideal", "mixed"])
@pytest.mark.parametrize(("num_antennas", "num_ues"), [(1, 1), (7, 3), (33, 2), (131, 5)])
def test_near_ml_makes_about_as_few_errors_as_ml(num_antennas, num_ues, kind):
    rng = np.random.default_rng(num_antennas)
    link = ob.Uplink(rng.normal(size=(1, num_antennas, num_ues, 2)) @ [1, 1j], random_adc(kind, rng, 1, num_antennas))
    levels = np.full(num_ues, 2 / num_antennas), np.ones(1)
    near_ml, ml = (
        Symbols(alphabet="qpsk", count=100, soft=True)
        .send(link, *levels, np.random.default_rng(0), detector)
        .bit_errors.sum()
        for detector in (ob.detectors.NearML(), ob.detectors.ML())
    )
    assert near_ml == pytest.approx(ml, rel=0.1, abs=1)


@needs_checked_build
@pytest.mark.parametrize("shape", [(2, 2, 16), (2, 2, 16, 1)])
def test_the_checked_build_stops_a_vector_load_outside_its_array(shape):
    from numba import njit

    from onebit_mc.radio.kernel.tiles import across, lanes_of, total

    read = njit(lambda vectors, vector, antenna: total(across(vectors, vector, antenna)[0]))
    vectors = np.ones(shape)
    last_start = 16 - njit(lambda like: lanes_of(like))(vectors)
    assert read(vectors, 1, last_start) > 0
    for vector, antenna in [(2, 0), (-1, 0), (0, -1), (0, last_start + 1)]:
        with pytest.raises(IndexError):
            read(vectors, vector, antenna)


@needs_checked_build
def test_the_checked_build_fills_new_buffers_with_nan():
    from numba import njit

    from onebit_mc.radio.kernel.packs import empty_pack
    from onebit_mc.radio.links.room import kept_room

    assert np.isnan(njit(lambda like: empty_pack(2, 5, True, like))(np.ones(1))).all()
    assert np.isnan(new_buffer(3, complex)).all()
    assert np.isnan(kept_room(64).view(np.float32)).all()
