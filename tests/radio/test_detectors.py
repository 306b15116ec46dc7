"""The detectors against brute force, and what they are given against the samples."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

import onebit_mc as ob
from onebit_mc.radio.symbols.qam import ALPHABETS
from onebit_mc.radio.symbols.sending import Symbols

NEAR_ML, ML = ob.detectors.NearML(), ob.detectors.ML()
SIGN, IDEAL = ob.adc.OneBit(), ob.adc.Ideal()
ADCS = {
    "sign": SIGN,
    "2 bits": ob.adc.LloydMax(2),
    "uniform": ob.adc.Uniform(3),
    "ideal": IDEAL,
    "dead zone": ob.adc.Quantizer([-0.6, 0.6], [-1, 0, 1]),
    "a level twice": ob.adc.Quantizer([-1.2, -0.5, 0, 0.5, 1.2], [-2, -1, -1, 1, 1, 2]),
    "not rising": ob.adc.Quantizer([-1.2, 0, 1.2], [-1, -2, 2, 1]),
    "uncorrelated": ob.adc.Uncorrelated(ob.adc.LloydMax(2)),
    "mixed": ob.adc.Mixed([[IDEAL, SIGN, SIGN], ob.adc.LloydMax(2)]),
}


def fading(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def errors(link, power, detector, alphabet="qpsk", count=300):
    """Each UE's, on the same symbols and noise in every call."""
    levels = np.broadcast_to(power, link.num_ues) * 1.0, np.ones(link.num_bs)
    reception = Symbols(alphabet=alphabet, count=count).send(link, *levels, np.random.default_rng(1), detector)
    return reception.measurement.errors


class Spy:
    def __init__(self):
        self.blocks = []

    def detect(self, block):
        self.blocks.append(block)
        return np.zeros((len(block.outputs), block.channel.shape[1]), complex)


def by_brute_force(block, has_ideal):
    """Each output's probability is summed over the narrow slices of inputs that the real quantiser maps to it."""
    step = 0.002
    slices = np.arange(-4, 4, step) + step / 2
    gives = block.adc.quantize(np.outer(slices, np.ones(len(block.channel))) + 0j).real  # (slice, antenna)
    vectors = np.array(list(itertools.product(block.points, repeat=block.channel.shape[1])))
    scores = np.zeros((len(block.outputs), len(vectors)))
    for (antenna, rms), part in itertools.product(enumerate(np.sqrt(block.noise / 2)), (np.real, np.imag)):
        z, seen = part(vectors @ block.channel[antenna]), part(block.outputs[:, antenna])
        if has_ideal[antenna]:
            scores += norm.logpdf(seen[:, None], z, rms)
        else:
            scores += np.log(np.isclose(seen[:, None], gives[:, antenna]) @ norm.pdf(slices[:, None], z, rms))
    return vectors, scores


@pytest.mark.parametrize("name", ADCS)
@pytest.mark.parametrize("detector", [ML, NEAR_ML], ids=["ml", "near_ml"])
def test_the_choice_is_the_likeliest_by_brute_force(name, detector):
    spy = Spy()
    errors(ob.Uplink(fading(np.random.default_rng(0), 2, 3, 2), ADCS[name]), [4, 1], spy, "qam16", count=100)
    (block,) = spy.blocks
    vectors, scores = by_brute_force(block, [name == "ideal" or (name, n) == ("mixed", 0) for n in range(6)])
    chosen = abs(detector.detect(block)[:, None] - vectors).sum(axis=2).argmin(axis=1)
    # The slices put each threshold up to 0.001 off.
    assert scores[np.arange(100), chosen] == pytest.approx(scores.max(axis=1), abs=0.02)


HARD = {  # antennas, UEs, alphabet, ADC, SNR in dB
    "a low SNR": (16, 5, "qpsk", SIGN, -10),
    "few signs and no noise": (10, 6, "qpsk", SIGN, 60),
    "amplitudes that one bit hardly shows": (48, 2, "qam64", SIGN, 40),
    "thousands of signs and no noise": (2048, 1, "qam64", SIGN, 60),
    "two bits": (8, 3, "qam16", ADCS["2 bits"], 20),
    "a square channel": (6, 6, "qpsk", IDEAL, 2),
    "one antenna for six UEs": (1, 6, "qpsk", IDEAL, 35),
    "one ideal antenna among signs": (3, 7, "qpsk", ob.adc.Mixed([[IDEAL, SIGN, SIGN]]), 35),
}


@pytest.mark.parametrize("case", HARD)
def test_near_ml_makes_at_most_a_fifth_more_errors_than_ml(case):
    antennas, ues, alphabet, adc, snr_db = HARD[case]
    links = [ob.Uplink(h, adc) for h in fading(np.random.default_rng(2), 4, 1, antennas, ues)]
    near, exact = (sum(errors(link, 10 ** (snr_db / 10), d, alphabet).sum() for link in links) for d in (NEAR_ML, ML))
    assert exact > 50
    assert near <= 1.2 * exact


def test_near_ml_keeps_up_where_only_the_last_ue_tells_thousands_of_candidates_apart():
    rng = np.random.default_rng(2)
    links = [ob.Uplink(h, ob.adc.Mixed([[IDEAL, SIGN, SIGN, SIGN]])) for h in fading(rng, 20, 1, 4, 8)]
    power = 1e6 * rng.uniform(0.1, 1, 8)
    near, exact = (sum(errors(link, power, each, "qpsk").sum() for link in links) for each in (NEAR_ML, ML))
    assert near <= 1.2 * exact


@pytest.mark.parametrize("adc", [SIGN, ob.adc.LloydMax(6), IDEAL], ids=["sign", "6 bits", "ideal"])
@pytest.mark.parametrize("detector", [ML, NEAR_ML], ids=["ml", "near_ml"])
def test_a_silent_ue_is_guessed_and_harms_no_other_at_any_snr(adc, detector):
    h = fading(np.random.default_rng(3), 1, 32, 3)
    for power in (1e-2, 1, 1e3, 1e6, 1e10):
        with_silent = errors(ob.Uplink(h, adc), [power, power, 0], detector, count=1000) / 1000
        alone = errors(ob.Uplink(h[..., :2], adc), power, ML, count=1000) / 1000
        assert with_silent[2] == pytest.approx(0.75, abs=0.05)
        assert with_silent[:2] == pytest.approx(alone, abs=0.08 if power < 1 else 0.005)


@pytest.mark.parametrize(("alphabet", "snr"), [("qpsk", 2.0), ("qam16", 3.0), ("qam64", 10.0)])
@pytest.mark.parametrize("detector", [None, ML], ids=["linear", "ml"])
def test_bit_errors_are_those_of_grays_mapping_in_white_noise(alphabet, snr, detector):
    labels = {"qpsk": "0 1", "qam16": "00 01 11 10", "qam64": "000 001 011 010 110 111 101 100"}[alphabet].split()
    levels = np.unique(ALPHABETS[alphabet].points.real)
    edges = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
    taken_for = np.diff(norm.cdf(edges, levels[:, None], math.sqrt(0.5 / snr)))
    flips = [[sum(a != b for a, b in zip(sent, taken, strict=True)) for taken in labels] for sent in labels]
    expected = 2 * 50_000 * (taken_for * flips).sum() / len(levels)
    link, rng = ob.Uplink([[[1j]]], IDEAL), np.random.default_rng(4)
    reception = Symbols(alphabet=alphabet, count=50_000).send(link, np.array([snr]), np.ones(1), rng, detector)
    assert reception.bit_errors == pytest.approx([expected], abs=4 * math.sqrt(expected))


def estimated_link(adc, h, rng):
    estimator = ob.Estimator(np.ones((2, 2)), np.fft.fft(np.eye(2)), power_mw=1, noise_mw=1, adc=adc)
    return ob.ErgodicUplink(h, adc, estimate=estimator.estimate(h, rng), error=estimator.error)


@pytest.mark.parametrize("adc", [IDEAL, ob.adc.LloydMax(6)], ids=["ideal", "6 bits"])
def test_the_believed_channel_leaves_as_much_unexplained_as_the_believed_noise_says(adc, monkeypatch):
    sent = []
    draw = type(ALPHABETS["qpsk"]).draw
    monkeypatch.setattr(type(ALPHABETS["qpsk"]), "draw", lambda *arguments: sent.append(draw(*arguments)) or sent[-1])
    rng, spy = np.random.default_rng(5), Spy()
    link = estimated_link(adc, fading(rng, 2000, 2, 2, 2), rng)
    errors(link, [3, 1], spy, count=10_000)
    # Back in mW, since the gain control depends on the very errors that are measured.
    level = ((abs(link.h) ** 2) @ [3, 1] + 1).reshape(2000, 4)
    left = [block.outputs - each[:, 0] @ block.channel.T for block, each in zip(spy.blocks, sent, strict=True)]
    believed = level * [block.noise for block in spy.blocks]
    assert np.mean(level[:, None] * np.abs(left) ** 2) == pytest.approx(believed.mean(), rel=0.04)
    assert believed.mean() > 2  # the errors are most of it


def test_behind_signs_a_block_tells_nothing_of_the_true_channel():
    rng = np.random.default_rng(6)
    link = estimated_link(SIGN, fading(rng, 1, 2, 4, 2), rng)
    spy = Spy()
    for h in (link.h[0], 5 * fading(rng, 2, 4, 2)):
        errors(ob.Uplink(h, estimate=link.estimate[0], error=link.error), 1, spy)
    first, second = spy.blocks
    np.testing.assert_allclose(first.channel, second.channel)
    np.testing.assert_allclose(first.noise, second.noise)


def test_blocks_do_not_grow_with_the_symbols():
    spy = Spy()
    errors(ob.Uplink(fading(np.random.default_rng(7), 1, 64, 2)), 1, spy, count=5000)
    assert [len(block.outputs) for block in spy.blocks] == [1024] * 4 + [904]


def test_a_detector_that_writes_into_its_block_harms_no_later_one():
    def scribble(block):
        answer = ML.detect(block)
        for array in (block.outputs, block.channel, block.noise, block.points):
            array[...] = 0
        return answer

    link = ob.Uplink(fading(np.random.default_rng(8), 1, 64, 2))
    assert (errors(link, 0.1, scribble, count=3000) == errors(link, 0.1, ML, count=3000)).all()
