"""Detectors and bit error rates in studies."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, synthetic, write

import onebit_mc as ob
from onebit_mc.analysis.ranking.ranks import ranking
from onebit_mc.figures.gallery import all_figures

STUDY = {
    "problem": "fixed_power",
    "problem.snr_db": 5,
    "scenario.num_antennas": 8,
    "scenario.num_ues": 2,
    "symbols": "qam16",
    "symbols.count": 200,
    "realizations": 3,
    "engine": "inline",
}
WORDS = [f"{key}={value}" for key, value in STUDY.items()]
ALL = {"detector": ["linear", "near_ml", "ml"]}


def test_detectors_change_only_the_errors():
    results = ob.run(overrides=STUDY | {"symbols.keep": 5}, sweep=ALL)
    for name in ("measured_sindr", "sindr", "soft_real"):
        assert (results[name] == results[name].sel(detector="linear")).all()
    assert (results.bits_sent == 800).all()
    assert ((results.symbol_errors <= results.bit_errors) & (results.detector_seconds > 0)).all()
    summary = ob.summary.bit_error_rate(results)
    np.testing.assert_allclose(summary["value"], results.bit_errors.sum(["realization", "ue"]) / 4800)
    assert (summary.n_bits == 4800).all()
    np.testing.assert_allclose(ob.summary.mean(results, "bit_error_rate").ci_high, summary.ci_high)


@pytest.mark.parametrize(
    "keys",
    [
        {"csi": "estimated", "csi.pilot_length": 64},
        {"timescale": "ergodic", "timescale.scoring_draws": 100},
        {"csi": "estimated", "csi.pilot_length": 64, "timescale": "ergodic", "timescale.scoring_draws": 100},
        {"receiver": "mixed", "receiver.bits": 1, "receiver.fine_antennas": 1},
        {"receiver": "ideal", "receiver.serving_bs": 1, "scoring": "one_bit"},
        {"receiver.distortion": "uncorrelated", "problem.dithering": "optimized"},
    ],
    ids=lambda keys: ",".join(map(str, keys.values())),
)
def test_the_likelihood_beats_the_combiner_on_every_link(keys):
    results = ob.run(overrides=STUDY | {"scenario.num_antennas": 32, "symbols.count": 1000} | keys, sweep=ALL)
    linear, near, exact = ob.summary.bit_error_rate(results)["value"].values
    assert near == pytest.approx(exact, rel=0.05)
    assert exact < 0.85 * linear


class OnlyALaw(ob.adc.OneBit):
    def quantize(self, x):
        return super().quantize(x)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"detector": "ml", "scenario.num_ues": 5}, r"16\^5 symbol vectors.*detector=near_ml"),
        ({"symbols": "gaussian"}, "symbols=gaussian has none"),
        ({"symbols": "none", "symbols.count": None}, "symbols=none has none"),
        ({"scenario": "two_bs", "receiver.fusion": "sum"}, "receiver.fusion=sum"),
        ({"scenario": "two_bs", "scoring": "one_bit", "scoring.serving_bs": 1}, "scoring.serving_bs"),
        ({"waveform": "ofdm", "detector": "ml"}, "use detector=near_ml"),
        ({"receiver": OnlyALaw()}, "OnlyALaw does not say where its steps are"),
        ({"receiver": ob.adc.Quantizer([-2, -1, 0, 1, 2], [-1, -2, -1, 1, 2, 1])}, "same level"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_meaning_is_refused_before_the_run(keys, reason):
    overrides = {key: value for key, value in (STUDY | {"detector": "near_ml"} | keys).items() if value is not None}
    with pytest.raises(ValueError, match=reason):
        ob.run(overrides=overrides)
    assert not Path("outputs").exists()


def test_a_users_detector_gives_the_same_bits_on_workers_and_resumes(fresh_workers):
    write("guess.py", "import numpy as np\ndef guess(block): return np.random.choice(block.points, (200, 2))")
    inline = ob.run(overrides=STUDY | {"detector": "guess.guess", "output": "inline"})
    on_workers = ob.run(overrides=STUDY | {"detector": "guess.guess", "engine": "local", "n_jobs": 2, "output": "two"})
    assert inline.bit_errors.equals(on_workers.bit_errors)
    assert ob.summary.bit_error_rate(inline)["value"].item() == pytest.approx(0.5, abs=0.03)
    more = ob.run(overrides=STUDY | {"detector": "guess.guess", "output": "inline", "realizations": 4})
    assert more.detector_seconds[:3].equals(inline.detector_seconds)


@pytest.mark.parametrize(
    ("detector", "reason"),
    [
        (lambda block: np.zeros((2, 200), complex), "(200, 2), not (2, 200)"),
        (lambda block: np.zeros((200, 2), int), "block.points[index]"),
    ],
    ids=["transposed", "indices"],
)
def test_a_detector_with_the_wrong_shape_or_type_stops_the_run(detector, reason):
    with pytest.raises(ValueError, match=re.escape(reason)):
        ob.run(overrides=STUDY | {"detector": detector})


def test_estimates_that_are_nan_are_never_counted():
    with pytest.warns(UserWarning, match="3 trials failed"):
        results = ob.run(overrides=STUDY | {"detector": lambda block: np.full((200, 2), np.nan + 0j)})
    assert "finite" in results.message[0].item()


def test_precision_draws_until_each_point_has_enough_errors():
    keys = {"precision": 0.15, "precision_metric": "bit_error_rate", "realizations": 2000, "min_realizations": 20}
    sweep = {"problem.snr_db": [-10, 3], "detector": ["linear", "ml"]}
    study = STUDY | keys | {"symbols": "qpsk", "symbols.count": 50}
    del study["problem.snr_db"]
    results = ob.run(overrides=study, sweep=sweep)
    assert (results.stop_reason == "precision").all()
    (many_errors, also), (few_errors, paired) = results.num_realizations.values
    assert also == many_errors < few_errors == paired
    summary = ob.summary.bit_error_rate(results)
    assert (summary.ci_high < 1.2 * summary["value"]).all()


def test_precision_on_the_sindr_is_questioned():
    with pytest.warns(UserWarning, match="precision_metric=bit_error_rate"):
        ob.run(overrides=STUDY | {"detector": "ml", "precision": 0.1})


def test_detectors_are_compared_and_drawn_by_their_errors_and_their_time(cli):
    code, out, _ = cli("run", "-m", *WORDS, "detector=linear,ml", "scenario.num_antennas=16,32", "output=run")
    assert (code, "bit_error_rate" in out, "detector_seconds" in out) == (0, True, True)
    assert cli("plot", "run")[0] == 0
    assert Path("run/error_rates.png").exists()
    assert not Path("run/bit_error_rates.png").exists()  # the main figure has them
    code, out, _ = cli("compare", "run")
    assert (code, "bit error rate" in out, "detector_seconds" in out) == (0, True, True)
    results = ob.load("run")
    seconds = results.detector_seconds.sel(detector="ml").mean("realization")
    assert ob.compare(results).detector_seconds_b.tolist() == pytest.approx(seconds.values)
    with pytest.warns(UserWarning, match="no detector changes min_sindr"):
        ob.compare(results, metric="min_sindr")
    assert ob.plots.curves(results, y="bit_error_rate").get_yscale() == "log"


def test_a_few_equal_errors_do_not_show_two_detectors_to_be_the_same():
    def verdict(errors_per_draw):
        variables = {"bit_errors": (("detector", "realization", "ue"), np.tile(errors_per_draw[:, None], (2, 1, 1)))}
        results = synthetic(np.zeros((2, 25)), dims=("detector", "realization")).assign(variables | {"bits_sent": 1000})
        return ob.compare(results.assign_coords(detector=["a", "b"]), by="detector", metric="bit_error_rate").iloc[0]

    one_error = verdict(np.eye(25)[0])
    assert one_error.verdict == "undecided"
    assert one_error.ci_high * 25_000 == pytest.approx(3, rel=0.05)  # the rule of three
    assert verdict(np.full(25, 200.0)).verdict == "same"


def test_one_ues_error_rates_compare_like_those_of_all():
    results = ob.run(overrides=STUDY, sweep={"detector": ["linear", "ml"]}).isel(ue=0)
    linear, exact = (results.symbol_errors / 200).mean("realization").values
    assert ob.compare(results, metric="symbol_error_rate").mean_diff[0] == pytest.approx(linear - exact)


def test_a_detectors_errors_decide_between_other_choices_too():
    study = STUDY | {"problem.snr_db": 10, "scenario.num_antennas": 32, "detector": "ml", "realizations": 20}
    results = ob.run(overrides=study, sweep={"problem.dithering": ["none", "optimized"]})
    assert ob.compare(results).loc[0, ["metric", "verdict"]].tolist() == ["bit_error_rate", "better"]
    assert "BER" in all_figures(results)["figure"].axes[0].get_ylabel()
    with pytest.warns(UserWarning, match="no detector changes min_sindr"):
        assert ob.compare(results, metric="min_sindr").verdict[0] == "worse"


def test_switched_off_ues_are_mentioned_with_their_error_rate():
    def solve(problem):
        return problem.solution(np.array([1.0, 0.0]))

    study = STUDY | {"problem": "max_min", "solver": solve}
    del study["problem.snr_db"]
    results = ob.run(overrides=study, sweep={"detector": ["linear", "ml"]})
    for analyse in (ob.summary.bit_error_rate, ob.summary.symbol_error_rate, ob.compare):
        with pytest.warns(UserWarning, match="50 % of the UEs are switched off"):
            analyse(results)


def test_the_linear_detectors_mean_gain_is_mentioned_beside_other_detectors():
    study = STUDY | {"timescale": "ergodic", "timescale.scoring_draws": 100}
    with pytest.warns(UserWarning, match="knows only its mean gain"):
        ob.compare(ob.run(overrides=study, sweep={"detector": ["linear", "ml"]}))


def test_a_side_without_the_metric_ranks_last():
    study = {key: value for key, value in STUDY.items() if not key.startswith("symbols")}
    results = ob.run(overrides=study, sweep={"symbols": ["none", "qpsk", "qam16"]})
    (case,) = ranking(ob.compare(results, metric="bit_error_rate"))
    assert [entry.side for entry in case.entries] == ["qpsk", "qam16", "none"]
    assert case.entries[-1].standing == "lacks the metric"
    with pytest.warns(UserWarning, match="no alphabet changes min_sindr"):
        ob.compare(results)


def test_with_nothing_solved_that_is_why_there_are_no_errors():
    study = STUDY | {"problem": "min_power", "problem.target": 1000}
    del study["problem.snr_db"]
    with pytest.raises(ValueError, match="no trial is solved"):
        ob.compare(ob.run(overrides=study, sweep={"detector": ["linear", "ml"]}))


@pytest.mark.parametrize("keys", [{}, {"receiver.fine_antennas": 2}], ids=["by BS", "by antenna"])
def test_a_blocks_gain_is_each_antennas_regression_slope(keys):
    def detect(block):
        x = np.random.default_rng(0).normal(size=(50_000, len(block.channel), 2)) @ [1, 1j] / np.sqrt(2)
        slopes = np.mean(block.adc.quantize(x) * x.conj(), axis=0).real
        np.testing.assert_allclose(block.gain, slopes, rtol=0.02)
        return np.zeros((200, 2), complex)

    study = STUDY | {"scenario": "two_bs", "receiver": "mixed", "receiver.bits": "[1,3]", "realizations": 1}
    words = [f"{key}={value}" for key, value in (study | keys).items()]
    assert (ob.run(overrides=words, sweep={"detector": {"mine": detect}}).status == "solved").all()


def test_a_released_study_keeps_its_errors_and_gains_its_bit_errors():
    """Release 0.2.0 made tests/data/qam_2 from these settings."""
    shutil.copytree(ROOT / "tests/data/qam_2", "run")
    old = ob.load("run")
    with pytest.raises(ValueError, match="running the study again adds them"):
        ob.summary.bit_error_rate(old)
    fresh = ob.run(overrides=STUDY | {"output": "fresh"})
    assert fresh.symbol_errors.equals(old.symbol_errors)
    xr.testing.assert_allclose(fresh.measured_sindr, old.measured_sindr)
    again = ob.run(overrides=STUDY | {"output": "run"})
    assert again.seconds.equals(old.seconds)
    assert again.bit_errors.equals(fresh.bit_errors)


@pytest.mark.parametrize("name", ["bit_errors", "bits_sent", "detector_seconds", "bit_error_rate"])
@pytest.mark.parametrize("kind", ["metric", "info", "key"])
def test_a_users_name_comes_first_and_spoils_no_error_rate(name, kind):
    write(
        "mine.py",
        f"def solve(problem, {name}=1): return problem.solution(3.0, info={{'{name}': 7}} if {name} == 1 else {{}})",
    )
    study = STUDY | {"problem": "max_min", "solver": "mine.solve", "output": "run"}
    del study["problem.snr_db"]
    expected = ob.summary.bit_error_rate(ob.run(overrides=study | {f"solver.{name}": 2, "output": "plain"}))["value"]
    arguments = {
        "metric": {"overrides": study | {f"solver.{name}": 2}, "metrics": {name: ob.Metric(lambda *_: 7)}},
        "info": {"overrides": study},
        "key": {"overrides": study, "sweep": {f"solver.{name}": [7]}},
    }[kind]
    for _ in range(2):  # the second time from the file
        results = ob.run(**arguments)
        assert (results[name] == 7).all()
        assert ob.summary.bit_error_rate(results)["value"].item() == expected.item()
