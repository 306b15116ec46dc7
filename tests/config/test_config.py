import subprocess
import sys
from pathlib import Path

import pytest
from helpers import OPTION_FILES, ROOT, planned, write

STUDY = """\
# étude
defaults:
  - config
  - override scenario: two_bs
  - _self_
realizations: 1e4
scenario:
  noise_floor_dbm: -.5
  num_antennas: 010
hydra:
  sweeper:
    params:
      solver: bcd,joint
      scenario.distance_m: range(0.1,0.4,0.1)
"""


def plan(study=None, *overrides):
    return planned(study, *overrides).plan


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
@pytest.mark.parametrize(
    ("name", "encoding", "change"),
    [
        ("s.yaml", "utf-8", ("", "")),
        ("s.yml", "utf-8-sig", ("\n", "\r\n")),
        ("Mon étude.YAML", "utf-16", ("", "")),
        ("config.yaml", "cp1252", ("  ", "\t")),
        ("fig1.yaml", "utf-16-le", ("", "")),  # a built-in's name
    ],
)
def test_a_study_file_however_saved_equals_the_same_overrides(name, encoding, change):
    Path(name).write_bytes(STUDY.replace(*change).encode(encoding))
    keys = ["scenario=two_bs", "scenario.noise_floor_dbm=-0.5", "scenario.num_antennas=10", "realizations=1e4"]
    typed, read = plan(None, "solver=bcd,joint", "scenario.distance_m=0.1,0.2,0.3", *keys), plan(name)
    assert (read.points, read.dims, read.run) == (typed.points, ["solver", "distance_m"], typed.run)


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.yaml")), ids=lambda path: path.stem)
def test_built_in_studies_resolve(path):
    study = plan(path.stem)
    assert {study.run.plot.get("x"), study.run.plot.get("col")} <= {None, *study.dims}


def test_a_built_in_study_does_not_inherit_from_a_users_namesake():
    write("fig5.yaml", "seed: 9")
    assert (plan("fig5").points[0]["seed"], plan("fig5_bcd").points[0]["seed"]) == (9, 0)


def test_dimension_names():
    sweeps = [
        "problem.power_dbm=1,2",
        "solver.tolerance=1e-4,1e-5",
        "receiver.bits=1,2",
        "scoring.bits=1,2",
        "seed=1,2",
    ]
    study = plan(None, "problem=fixed_power", "solver=bcd", "receiver=few_bit", "scoring=few_bit", *sweeps)
    assert study.dims == ["problem_power_dbm", "solver_tolerance", "receiver_bits", "scoring_bits", "seed"]


def test_a_key_goes_to_the_options_that_have_it():
    points = plan(None, "solver=joint,bcd", "solver.step_db=2").points
    assert [point.get("solver.step_db") for point in points] == [None, 2]


def test_nearly_equal_values_are_one_point():
    assert plan(None, "scenario.distance_m=0.3,0.30000000000000004,10,10.0").axes[0].coordinate == [0.3, 10]


def test_overrides_narrow_or_drop_a_studys_sweeps():
    assert plan("fig4", "solver=bcd", "~problem.target").shape == (1,)
    assert [point["solver"] for point in plan("cell_free", "scheme=fractional,max-min").points] == [
        "fractional",
        "joint",
    ]


def test_interpolation_follows_the_sweep():
    points = plan(None, "scenario.num_ues=2,3", "scenario.num_antennas=${scenario.num_ues}").points
    assert [point["scenario.num_antennas"] for point in points] == [2, 3]


def test_own_options_win_and_keep_their_package_line():
    write("solver/bcd.yaml", "_target_: onebit_mc.solvers.BCD\nstep_db: 7")
    write(
        "conf/scenario/far.yaml",
        "# far\n# @package _global_\nscenario: {_target_: onebit_mc.network.scenarios.TwoBS}\nseed: 0",
        encoding="utf-8-sig",
    )
    (point,) = plan(None, "solver=bcd", "scenario=far").points
    assert (point["solver.step_db"], point["scenario.spacing_m"]) == (7, 100)


def test_paths_are_relative_to_the_study_file():
    table = write("où il est/mes UEs.csv", "1,2")
    text = "defaults: [config, {override scenario: positions}]\nscenario: {bs: [[0, 0]], ue: mes UEs.csv}\noutput: out"
    study = plan(write("où il est/s.yaml", text))
    assert (study.points[0]["scenario.ue"], study.run.output) == (
        str(table.resolve()),
        str(table.resolve().parent / "out"),
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scenario.num_uez=3", "did you mean num_ues"),
        ("+typo=3", "unknown key typo"),
        ("num_ues=3", "did you mean scenario.num_ues"),
        ("+scenario.typo=3", "unknown key scenario.typo"),
        ("seed.x=3", "unknown key seed.x"),
        ("solver=bdc", "unknown option solver=bdc"),
        ("solver=missing.Class", "cannot find missing.py"),
        ("solver=bcd solver._target_=onebit_mc.solvers.Joint", "would replace solver=bcd"),
        ("scenario.distance_m=nan", "scenario.distance_m=nan"),
        ("scenario.distance_m=-1", "scenario.distance_m=-1"),
        ("problem=min_power problem.target=-3", "problem.target=-3 must be positive"),
        ("problem=min_power problem.target=[1,2]", "one per UE"),
        ("problem.dithering=off", "none, pathloss, optimized"),
        ("scenario.num_ues=0", "scenario.num_ues=0"),
        ("scenario.num_ues=2.5", "whole number"),
        ("realizations=0", "realizations=0"),
        ("precision=5", "precision=5"),
        ("seed=18446744073709551616", "seed="),
        ("n_jobs=0", "n_jobs=0"),
        ("-m scenario.distance_m=range(10,0)", "range(10,0)"),
        ("-m scenario.distance_m=range(0,1e12)", "100,000"),
        ("-m scenario.distance_m=range(1,1000) seed=range(1000)", "the limit is 100,000"),
        ("-m realizations=1,2", "cannot be swept"),
        ("scenario.distance_m=1,2", "add -m"),
        ("scenario.distance_m=[1", "cannot read"),
        ("scenario.num_antennas=1e9", "scenario.num_antennas"),
        ("scenario.num_antennas=1e5", "GB"),
        ("scenario=cell_free scenario.num_bs=900 scenario.num_ues=900 realizations=1e8", "realizations="),
        ("receiver.bits=3", "unknown key receiver.bits"),
        ("receiver=few_bit receiver.bits=9", "receiver.bits=9"),
        ("receiver.combiner=zf scenario.num_antennas=2", "receiver.combiner=zf"),
        ("channel=file", "channel.path is missing"),
        ("channel=file channel.path=gone.npy", "gone.npy: no such file"),
        ("engine=dask", "engine.address is missing"),
        ("hydra/launcher=nothing", "no launcher nothing"),
        ("hydra.run.dir=x", "output="),
        ("cell_free solver=bcd", "the sweep scheme"),
        ("fig9", "no such file or study"),
        ("fig1 stray", "key=value"),
    ],
)
def test_bad_overrides(cli, words, message):
    code, _, err = cli("run", *words.split())
    assert (code, message in err) == (2, True), err
    assert len(err.splitlines()) <= 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("realisations: 3", "did you mean realizations"),
        ("scenario: {num_uez: 3}", "scenario.num_uez"),
        ("scenario: two_bs", "override scenario"),
        ("defaults: [config, {scenario: two_bs}]", "override GROUP"),
        ("defaults: [config, {override scenario: nine}]", "unknown option scenario=nine"),
        ("problem: {dithering: off}", "booleans"),
        ("scenario: {distance_m: .nan}", "finite"),
        ("scenario:\n  distance_m: 12,5", "distance_m=12,5"),
        ("seed: 1\nseed: 2", "line 2.*twice"),
        ("seed: [1", "not valid YAML"),
        ("seed: ${nothing}", "nothing"),
        ("sweep: {solver: []}", "empty"),
        ("sweep: {scenario: {num_ues: [1, 2]}}", "whole key"),
        ("scenario:\n\tnum_ues: 1\n  num_antennas: 2", "tabs and spaces"),
        ("", "empty"),
        ("seed: " + "[" * 5000 + "]" * 5000, "limit of 20 levels"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)), "aliases counted"),
        ("#" * 2_000_000, "larger than the limit"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_study_files(text, message):
    with pytest.raises(ValueError, match=message):
        plan(write("s.yaml", text))


@pytest.mark.parametrize(
    "code", ["from onebit_mc.cli import main; main(['--help'])", "import onebit_mc.engines.worker"]
)
def test_help_and_workers_import_nothing_heavy(code):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", code], capture_output=True, text=True, check=True
    )
    assert "onebit_mc" in imports.stderr
    assert not [name for name in ("matplotlib", "seaborn", "scipy.stats", "pandas", "hydra") if name in imports.stderr]


def test_list_names_every_study_and_option(cli):
    code, out, _ = cli("list")
    assert code == 0
    assert all(f"{path.parent.name}={path.stem}" in out for path in OPTION_FILES)
    assert "shared=" not in out
    assert all(path.stem in out for path in (ROOT / "experiments").glob("*.yaml"))
