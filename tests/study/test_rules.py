"""The table of rules: it goes by what an option does, and covers the scoring receiver too."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, SMALL, planned, write

import onebit_mc as ob
from onebit_mc.catalog import TRIAL_GROUPS, built_in_options
from onebit_mc.results.description import describe_point

QUICK = [*SMALL, "realizations=3", "engine=inline"]
NEED_MORE_KEYS = ("channel=file", "scenario=gain_table", "problem=utility", "receiver=own", "scoring=own")
OPTIONS = [f"{group}={name}" for group in TRIAL_GROUPS for name in built_in_options(group)]


@pytest.mark.parametrize("option", [each for each in OPTIONS if each not in (*NEED_MORE_KEYS, "scenario=positions")])
def test_a_copy_of_an_option_has_its_description(option):
    group, name = option.split("=")
    write(f"{group}/copy.yaml", f"defaults: [{name}, _self_]\n")
    original, copy = planned(None, f"{group}={name},copy").plan.points
    assert describe_point(copy) == describe_point(original)


def test_the_manuals_table_is_generated_from_the_rules():
    page = runpy.run_path(str(ROOT / "docs/make_combinations.py"))["page"]()
    assert (ROOT / "docs/combinations.md").read_text(encoding="utf-8") == page


def test_lsfd_in_the_scoring_receiver_needs_enough_draws():
    network = ["scenario=cell_free", "scenario.num_antennas=1", "scenario.num_ues=2", "solver=full_power"]
    scoring = ["timescale=ergodic", "timescale.scoring_draws=100", "scoring=one_bit", "scoring.fusion=lsfd"]
    with pytest.warns(UserWarning, match="scoring_draws=100 .* use 160"):
        ob.run(None, [*network, *scoring, "realizations=1", "engine=inline"])


def test_ideal_receivers_need_no_memory_for_matrices():
    large = ["scenario.num_antennas=60000", "receiver=ideal", "scoring=ideal", "solver=full_power"]
    assert (ob.run(None, [*QUICK, *large]).status == "solved").all()


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ("waveform=ofdm scenario.num_antennas=60000", "scenario.num_antennas=60000"),
        ("waveform=ofdm waveform.subcarriers=65536 scenario.num_antennas=512", "waveform.subcarriers=65536"),
        ("waveform=ofdm waveform.subcarriers=512 scenario.num_antennas=2 scenario.num_ues=2000", "num_ues=2000"),
        ("waveform=ofdm timescale=ergodic timescale.scoring_draws=1000000", "timescale.scoring_draws=1000000"),
    ],
)
def test_a_study_that_does_not_fit_names_the_key_that_dominates(overrides, key):
    with pytest.raises(ValueError, match=f"due to .*{key}"):
        ob.run(None, overrides.split())


def test_a_setting_without_effect_is_reported_before_the_run_and_in_the_comparison(cli):
    _, _, err = cli("run", "-m", *QUICK, "solver=fractional", "problem.dithering=none,optimized", "output=run")
    assert "solver=fractional never dithers" in err
    _, out, _ = cli("compare", "run", "--by", "dithering")
    assert "dithering has no effect on min_sindr" in " ".join(out.split())
    assert "rank first" not in out


def test_local_combining_saves_no_fronthaul():
    with pytest.warns(UserWarning, match="fusion has no effect on the fronthaul"):
        results = ob.run(None, [*QUICK, "scenario=two_bs", "energy=walden", "receiver.fusion=central,sum"])
    with pytest.warns(UserWarning, match="fusion has no effect on") as seen:
        ob.compare(results, metric="total_fronthaul_gbps")
    assert any("identical in every realization" in str(each.message) for each in seen)


@pytest.mark.parametrize("scoring", ["same", "exact"])
def test_an_approximation_that_scores_itself_is_pointed_out(scoring, recwarn):
    ob.compare(ob.run(None, [*QUICK, "receiver.distortion=exact,uncorrelated", f"scoring={scoring}"]))
    assert any("scoring=exact" in str(each.message) for each in recwarn) == (scoring == "same")


@pytest.mark.parametrize("more", ["", "waveform=ofdm csi=estimated timescale=ergodic channel=correlated symbols=qpsk"])
def test_ideal_adcs_compile_nothing(more):
    few_draws = ["timescale.draws=4", "timescale.scoring_draws=25"] if more else []
    command = [sys.executable, "-m", "onebit_mc", "run", *QUICK, "receiver=ideal", *more.split(), *few_draws]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": "cache"}, check=True, capture_output=True)
    assert not list(Path("cache").rglob("*.nbc"))
