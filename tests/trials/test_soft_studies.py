"""Studies with `symbols.soft`, and with detectors on OFDM."""

import numpy as np
import pytest

import onebit_mc as ob

SOFT = {
    "scenario.num_antennas": 16,
    "scenario.num_ues": 3,
    "problem": "fixed_power",
    "problem.snr_db": 10,
    "symbols": "qam16",
    "symbols.count": 400,
    "symbols.soft": True,
    "realizations": 3,
    "engine": "inline",
}
ESTIMATED = {"csi": "estimated", "csi.pilot_length": 20, "csi.pilot_snr_db": 10}
ERGODIC = {"timescale": "ergodic", "timescale.draws": 20, "timescale.scoring_draws": 100}
OFDM = {"waveform": "ofdm", "waveform.subcarriers": 16, "symbols.count": 1600}


def test_the_gmi_matches_independently_computed_values():
    results = ob.run(overrides=SOFT | {"realizations": 60}, sweep={"detector": ["linear", "ml"]})
    np.testing.assert_allclose(ob.summary.mean(results, "gmi")["mean"], [2.83, 3.31], rtol=0.02)
    assert ob.compare(results, metric="gmi").mean_diff.item() == pytest.approx(-0.48, abs=0.05)


class Wrapped:
    def __init__(self, sign=1, bits=slice(None)):
        self.sign, self.bits = sign, bits

    def detect(self, block):
        decided = ob.detectors.NearML().detect(block)
        block.outputs[...] = 0  # which must not reach llrs
        return decided

    def llrs(self, block):
        return self.sign * ob.detectors.NearML().llrs(block)[..., self.bits]


@pytest.mark.parametrize(
    "extra", [{}, ESTIMATED | ERGODIC, OFDM | ESTIMATED | {"waveform.unused": [0, 8]}, OFDM | ERGODIC]
)
def test_a_users_detector_gets_the_gmi_of_the_one_that_it_wraps(extra):
    results = ob.run(
        overrides=SOFT | extra, sweep={"detector": {"linear": "linear", "ours": "near_ml", "mine": Wrapped(3)}}
    )
    linear, ours, mine = results.gmi.mean(["realization", "ue"]).values
    assert mine == pytest.approx(ours, abs=1e-3) and ours > linear > 1
    share = results.get("data_share", 1)
    np.testing.assert_allclose(ob.metric(results, "qam_spectral_efficiency"), results.gmi * share)


@pytest.mark.parametrize("local", [{"receiver.fusion": "lsfd"}, {"receiver.serving_bs": 2}])
def test_linear_llrs_at_a_low_snr_give_the_gaussian_rate_also_with_local_combining(local):
    network = {"scenario": "cell_free", "scenario.num_bs": 4, "scenario.num_antennas": 2, "problem.snr_db": -8}
    results = ob.run(overrides=SOFT | ERGODIC | network | local | {"symbols": "qpsk", "symbols.count": 20_000})
    assert results.gmi.values.mean() == pytest.approx(np.log2(1 + results.measured_sindr.values).mean(), rel=0.05)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"symbols": "gaussian"}, "symbols.soft=true needs bits"),
        ({"detector": ob.detectors.NearML().detect}, "no method llrs"),
        ({"detector": Wrapped(bits=slice(2))}, r"LLRs \(symbol, ue, bit\)"),
        (OFDM | {"detector": "ml"}, "use detector=near_ml"),
    ],
)
def test_what_cannot_give_llrs_is_refused(extra, words):
    with pytest.raises(ValueError, match=words):
        ob.run(overrides=SOFT | extra)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"symbols.count": 20}, "GMI too high"),
        (OFDM | ERGODIC | {"symbols.count": 160}, "only 10 fading draws"),
        ({"detector": Wrapped(-1)}, "favour the wrong bit"),
    ],
)
def test_a_wrong_gmi_is_warned_of(extra, words):
    with pytest.warns(UserWarning, match=words):
        ob.run(overrides=SOFT | extra)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"symbols": "qpsk"}, "the alphabet limits the GMI"),
        (ESTIMATED, "achievable rate only under timescale=ergodic"),
        ({"symbols.count": 1600}, "even with one tap"),
    ],
)
def test_comparisons_of_the_gmi_carry_their_notes(extra, words):
    sweep = {"waveform": ["narrowband", "ofdm"]} if "tap" in words else {"detector": ["linear", "near_ml"]}
    results = ob.run(overrides=SOFT | extra, sweep=sweep)
    with pytest.warns(UserWarning, match=words):
        ob.compare(results, by=next(iter(sweep)), metric="gmi")


def test_precision_can_go_by_the_gmi_and_the_name_is_free_without_soft_output():
    stopping = {"precision": 0.05, "precision_metric": "gmi", "min_realizations": 10, "realizations": 200}
    assert ob.run(overrides=SOFT | stopping).num_realizations < 200
    own = ob.run(overrides=SOFT | {"symbols.soft": False}, metrics={"gmi": lambda problem, solution: 7.0})
    assert (own.gmi == 7).all()
