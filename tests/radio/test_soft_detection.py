"""LLRs and the GMI against brute force and closed forms, near-ML detection of OFDM, and hand-made blocks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import logsumexp

import onebit_mc as ob
from onebit_mc.radio.symbols import Symbols
from onebit_mc.radio.symbols.gmi import GmiMeter
from onebit_mc.radio.symbols.qam import ALPHABETS

ML, NEAR_ML = ob.detectors.ML(), ob.detectors.NearML()
ONE_BIT, IDEAL = ob.adc.OneBit(), ob.adc.Ideal()


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def block_of(adc, alphabet="qam16", antennas=5, ues=2, noise=0.2):
    rng = np.random.default_rng(0)
    channel, points = gaussian(rng, antennas, ues) / 2, ALPHABETS[alphabet].points
    inputs = rng.choice(points, (40, ues)) @ channel.T + np.sqrt(noise) * gaussian(rng, 40, antennas)
    return ob.protocols.Block(adc.quantize(inputs), channel, np.full(antennas, noise), adc, points)


def brute_force_llrs(block, num_ideal):
    """For 1-bit ADCs after the first `num_ideal` antennas."""
    indices = np.array(list(itertools.product(range(len(block.points)), repeat=block.channel.shape[1])))
    z, outputs = block.points[indices] @ block.channel.T, block.outputs[:, None]
    by_antenna = -(abs(outputs - z) ** 2) / block.noise
    signs = sum(
        stats.norm.logcdf(np.sign(part(outputs)) * part(z) / np.sqrt(block.noise / 2)) for part in (np.real, np.imag)
    )
    scores = (by_antenna[..., :num_ideal].sum(axis=2) + signs[..., num_ideal:].sum(axis=2))[..., None, None]
    bits = block.labels[indices]
    return logsumexp(np.where(bits == 1, scores, -np.inf), axis=1) - logsumexp(
        np.where(bits == 0, scores, -np.inf), axis=1
    )


@pytest.mark.parametrize("num_ideal", [0, 2, 5])
@pytest.mark.parametrize(("alphabet", "ues"), [("qpsk", 1), ("qpsk", 5), ("qam16", 3), ("qam64", 2), ("qam256", 1)])
def test_the_llrs_of_ml_are_those_of_brute_force(alphabet, ues, num_ideal):
    block = block_of(ob.adc.Mixed([[IDEAL] * num_ideal + [ONE_BIT] * (5 - num_ideal)]), alphabet, ues=ues)
    np.testing.assert_allclose(ML.llrs(block), brute_force_llrs(block, num_ideal).clip(-50, 50), atol=1e-4)


@pytest.mark.parametrize("alphabet", list(ALPHABETS))
def test_labels_are_distinct_and_differ_in_one_bit_between_neighbours(alphabet):
    block = block_of(IDEAL, alphabet)
    are_neighbours = np.isclose(abs(block.points[:, None] - block.points), ALPHABETS[alphabet].spacing)
    assert ((block.labels[:, None] != block.labels).sum(axis=2)[are_neighbours] == 1).all()
    assert len(np.unique(block.labels, axis=0)) == len(block.points)


@pytest.mark.parametrize("scale", [1e-3, 1, 40])
def test_the_histogram_gives_the_gmi_of_the_llrs_themselves(scale):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(20_000, 3, 4))
    signed = scale * (np.array([0.3, 2, 12])[:, None] + rng.standard_t(6, bits.shape) * [1, 2, 3, 4])
    meter = GmiMeter(3, 4)
    for part in np.array_split(np.arange(len(bits)), 37):
        meter.add((signed * (2 * bits - 1))[part], bits[part])
    for ue, gmi in enumerate(meter.gmi()):
        loss = optimize.minimize_scalar(lambda s, x: np.logaddexp(0, -np.exp(s) * x).mean(), args=(signed[:, ue],)).fun
        assert gmi == pytest.approx(4 * (1 - loss / np.log(2)), abs=1e-3)


def measured(link, snr_db, detector, alphabet, count=400, soft=True):
    levels = np.broadcast_to(10 ** (np.asarray(snr_db) / 10), link.num_ues), np.ones(1)
    return Symbols(alphabet=alphabet, count=count, soft=soft).send(link, *levels, np.random.default_rng(1), detector)


@pytest.mark.parametrize("detector", [None, ML, NEAR_ML])
def test_qpsk_in_gaussian_noise_has_twice_the_capacity_of_binary_inputs(detector):
    loss = integrate.quad(lambda llr: stats.norm.pdf(llr, 2, 2) * np.logaddexp(0, -llr), -30, 30)[0]
    gmi = measured(ob.Uplink(np.ones((1, 1, 1), complex), IDEAL), 0, detector, "qpsk", 100_000).gmi
    assert gmi == pytest.approx(2 * (1 - loss / np.log(2)), abs=0.01)


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
@pytest.mark.parametrize(
    ("antennas", "ues", "alphabet"), [(5, 6, "qpsk"), (9, 8, "qpsk"), (10, 3, "qam16"), (40, 2, "qam64")]
)
def test_near_ml_reaches_the_gmi_of_ml_and_soft_output_changes_no_decision(antennas, ues, alphabet, snr_db):
    link = ob.Uplink(gaussian(np.random.default_rng(2), 1, antennas, ues))
    near, exact = (measured(link, snr_db, detector, alphabet) for detector in (NEAR_ML, ML))
    assert near.gmi.sum() > 0.97 * exact.gmi.sum()
    for soft, detector in ((near, NEAR_ML), (exact, ML)):
        np.testing.assert_array_equal(
            soft.bit_errors, measured(link, snr_db, detector, alphabet, soft=False).bit_errors
        )


def test_ml_on_gathered_blocks_makes_the_errors_of_ml_on_each_block():
    link = ob.Uplink(gaussian(np.random.default_rng(2), 1, 128, 2))
    gathered, singly = (measured(link, -12, each, "qam16", 1500, soft=False) for each in (ML, ML.detect))
    assert gathered.bit_errors.all()
    np.testing.assert_array_equal(gathered.bit_errors, singly.bit_errors)


def ofdm_link(adc=ONE_BIT, antennas=24, ues=3, **options):
    taps = gaussian(np.random.default_rng(3), 4, 1, antennas, ues) / 2
    return ob.WidebandUplink(np.fft.fftshift(np.fft.fft(taps, 32, axis=0), axes=0), adc, **options)


@pytest.mark.parametrize("snr_db", [-20, 10, 30, 60])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adc": ob.adc.Uniform(2), "antennas": 8},
        {"adc": ob.adc.Mixed([[IDEAL] + [ONE_BIT] * 23])},
        {"oversampling": 1.5, "unused": [0, 1, 16, 31]},
    ],
)
def test_near_ml_beats_the_linear_detector_on_ofdm(options, snr_db):
    link = ofdm_link(**options)
    linear, near = (measured(link, snr_db, detector, "qam16", 1500) for detector in (None, NEAR_ML))
    assert near.gmi.sum() > 0.99 * linear.gmi.sum()
    is_limited_by_distortion = snr_db >= 30
    assert snr_db < 0 or near.bit_errors.sum() < linear.bit_errors.sum() / (2 if is_limited_by_distortion else 1)


def test_one_ue_with_ideal_adcs_has_exact_llrs_on_ofdm():
    link = ofdm_link(IDEAL, antennas=2, ues=1, oversampling=2, unused=[3])
    linear, near = (measured(link, 5, detector, "qam16") for detector in (None, NEAR_ML))
    np.testing.assert_allclose(near.gmi, linear.gmi, rtol=1e-6)


@pytest.mark.parametrize("detector", [None, NEAR_ML])
@pytest.mark.parametrize("link", [ofdm_link(), ob.Uplink(ofdm_link().h[0])])
def test_an_inactive_ue_has_no_rate_and_disturbs_nobody(link, detector):
    gmi = measured(link, [10, -np.inf, 10], detector, "qpsk", 2000).gmi
    assert gmi[1] < 0.01 and (gmi[[0, 2]] > 1.9).all()


@pytest.mark.parametrize("detector", [ML, NEAR_ML])
def test_a_block_in_single_precision_gives_the_same_decisions(detector):
    block = block_of(ONE_BIT)
    single = {name: getattr(block, name).astype(np.complex64) for name in ("outputs", "channel", "points")}
    np.testing.assert_allclose(detector.detect(replace(block, **single)), detector.detect(block), atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"points": [-1, 1]}, "square QAM"),
        ({"points": np.exp(2j * np.pi * np.arange(16) / 16)}, "square QAM"),
        ({"noise": np.full(5, np.nan)}, "block.noise"),
        ({"noise": -np.ones(5)}, "block.noise"),
        ({"noise": np.ones(4)}, "block.noise"),
        ({"channel": np.ones((2, 5))}, "shapes"),
        ({"channel": np.full((5, 2), np.inf)}, "block.channel"),
        ({"outputs": np.full((3, 5), 7 + 7j)}, "adc.quantize"),
        ({"outputs": np.ones((1, 4, 5)), "channel": np.ones((2, 5, 2)), "bins": [1, 4]}, "block.bins"),
    ],
)
@pytest.mark.parametrize("detector", [ML, NEAR_ML])
def test_an_unusable_block_is_refused(detector, changes, words):
    with pytest.raises(ValueError, match=words):
        detector.detect(replace(block_of(ob.adc.LloydMax(2)), **changes))


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("adc", [ONE_BIT, ob.adc.LloydMax(3), IDEAL])
@pytest.mark.parametrize("detector", [ML, NEAR_ML])
def test_llrs_stay_finite_when_the_noise_is_understated(detector, adc, noise):
    assert np.isfinite(detector.llrs(replace(block_of(adc), noise=noise))).all()


def test_a_subcarrier_without_a_channel_has_no_rate():
    h = np.ones((8, 1, 1, 1), complex) * (np.arange(8) < 2)[:, None, None, None]
    assert measured(ob.WidebandUplink(h, IDEAL), 30, None, "qpsk").gmi == pytest.approx(2 / 4)


@pytest.mark.parametrize("count", [20, 96])
def test_a_partial_ofdm_symbol_samples_the_whole_band(count):
    h = np.where(np.arange(64) < 32, 1, 1e-4j)[:, None, None, None]
    errors = measured(ob.WidebandUplink(h, IDEAL), 40, None, "qam256", count).measurement.errors
    assert errors == pytest.approx(count / 2, abs=2)
