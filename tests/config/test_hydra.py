"""What a Hydra user would try."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import OPTION_FILES, ROOT, SMALL, assert_same, planned, write
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import onebit_mc as ob
from onebit_mc.config.schema import Schema
from onebit_mc.results.plan import RunConfig
from onebit_mc.usercode.plugins import locate

STUDIES = sorted(path.stem for path in (ROOT / "experiments").glob("*.yaml"))
OWN_VALUES = {"pathloss/cell_free": {"at_1m_db", "exponent", "shadowing_db"}}  # what makes them options


def composed(*overrides, **options):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        return compose("config", list(overrides), **options)


def printed(cli, *words):
    code, out, err = cli("run", *words, "--cfg", "job")
    assert code == 0, err
    return yaml.safe_load(out)


@pytest.mark.parametrize("path", OPTION_FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_option_file_lists_its_classs_keys_and_defaults(path):
    keys = OmegaConf.to_container(OmegaConf.load(path))
    if keys.pop("defaults", None):
        keys |= OmegaConf.to_container(OmegaConf.load(ROOT / "conf/shared/receiver.yaml"))
    target = keys.pop("_target_")
    defaults = Schema(locate(target)).defaults if target else {}
    assert set(keys) == set(defaults)
    own = {"alphabet"} if path.parent.name == "symbols" and target else set()
    own |= OWN_VALUES.get(f"{path.parent.name}/{path.stem}", set())
    assert {key for key in keys if repr(keys[key]) != repr(defaults[key])} == own


def test_the_base_lists_every_top_level_key():
    assert {field.name for field in dataclasses.fields(RunConfig)} - {"plot"} < set(composed())


def test_a_config_that_hydra_composed_is_the_same_study():
    words = ["scenario=two_bs", "scenario.num_antennas=${scenario.num_ues}", "pathloss=cell_free", "symbols=qam16"]
    sweeps = ["solver=joint,bcd", "scenario.num_ues=2,3"]
    expected = planned(None, *words, *sweeps).plan.ids
    assert planned(composed(*words), *sweeps).plan.ids == expected
    assert planned(composed(*words, return_hydra_config=True), *sweeps).plan.ids == expected


def test_a_dict_and_a_branch_of_a_larger_config():
    expected = planned(None, "scenario=two_bs", "seed=4", "solver=bcd", "scenario.distance_m=10,20").plan.ids
    study = {"scenario": "two_bs", "seed": np.int64(4), "solver": "bcd", "sweep": {"scenario.distance_m": (10, 20)}}
    assert planned(study).plan.ids == expected
    whole = OmegaConf.create({"task": 4, "study": study | {"seed": "${task}"}})
    assert planned(whole.study).plan.ids == expected


def test_inside_a_users_hydra_application():
    write(
        "app.py",
        f"""
        import hydra
        import onebit_mc as ob

        @hydra.main(config_path={str(ROOT / "conf")!r}, config_name="config", version_base="1.3")
        def main(config):
            print(ob.run(config).sindr.shape)

        main()
        """,
    )
    words = [*SMALL, "realizations=3", "hydra.run.dir=app", "output=${hydra:runtime.output_dir}/run"]
    done = subprocess.run([sys.executable, "app.py", *words], capture_output=True, text=True)
    assert "(3, 2)" in done.stdout, done.stderr
    assert Path("app/run/results.nc").exists()


@pytest.mark.parametrize("study", STUDIES)
def test_a_built_in_study_as_an_experiment_and_as_printed(study, cli):
    expected = planned(study).plan
    as_experiment = planned(None, f"+experiment={study}").plan
    assert (as_experiment.ids, as_experiment.study, as_experiment.run) == (expected.ids, study, expected.run)
    again = planned(write("printed.yaml", cli("run", study, "--cfg", "job")[1])).plan
    assert (again.ids, again.axes, again.run) == (expected.ids, expected.axes, expected.run)


def test_cfg_shows_defaults_and_missing_values_and_runs_nothing(cli):
    config = printed(cli, "scenario=two_bs", "scenario.num_ues=3", "channel=file", "seed=${scenario.num_ues}")
    assert (config["scenario"]["spacing_m"], config["channel"]["path"], config["seed"]) == (100, "???", 3)
    assert not list(Path().iterdir())


def test_a_users_experiment_and_primary_config(cli):
    write(
        "lab/conf/experiment/near.yaml",
        "# @package _global_\ndefaults:\n  - override /solver: mine\nscenario: {distance_m: 5}\nseed: 3",
    )
    write("lab/conf/solver/mine.yaml", "defaults: [bcd]\nstep_db: 1")
    write("lab/conf/config.yaml", "defaults: [{scenario: two_bs}, {solver: gradient}, _self_]\nseed: 2")
    write("lab/conf/other.yaml", "realizations: 7")
    primary = printed(cli, "--config-dir", "lab/conf")
    assert (primary["seed"], primary["scenario"]["spacing_m"], primary["solver"]["dual_step"]) == (2, 100, 0.3)
    both = printed(cli, "-cd", "lab/conf", "+experiment=near", "scenario.num_ues=2")
    assert (both["seed"], both["solver"]["step_db"], both["scenario"]["spacing_m"]) == (3, 1, 100)
    assert (both["scenario"]["distance_m"], both["scenario"]["num_ues"]) == (5, 2)
    assert printed(cli, "--config-dir=lab/conf", "--config-name", "other")["realizations"] == 7
    assert printed(cli, "--config-name", "fig1")["realizations"] == 200
    assert "did you mean near" in cli("run", "-cd", "lab/conf", "+experiment=neat")[2]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("run --info", "onebit-mc list"),
        ("run --cfg hydra", "--cfg job"),
        ("run --cfg job -p solver", "prints every group"),
        ("run --hydra-help", "run --help"),
        ("-m solver=bcd,joint", "onebit-mc run -m solver=bcd,joint"),
    ],
)
def test_a_hydra_flag_that_we_lack_says_what_to_type(cli, capsys, words, advice):
    with pytest.raises(SystemExit):
        cli(*words.split())
    assert advice in capsys.readouterr().err


def test_the_folders_config_runs_the_same_study_and_spares_a_users_own():
    own = write("run/config.yaml", "seed: 1")
    words = [*SMALL, "solver=bcd,joint", "scenario.num_ues=1,2", "scenario.num_antennas=${scenario.num_ues}"]
    first = ob.run(None, [*words, "solver.step_db=2", "realizations=2", "output=run"])
    assert own.read_text() == "seed: 1"
    assert_same(ob.run("run/results_config.yaml"), first)
    assert len(list(Path("outputs").glob("*/config.yaml"))) == 1


def test_interpolations_in_seeds_sweeps_choices_and_paths(monkeypatch):
    monkeypatch.setenv("TASK", "30")
    monkeypatch.setenv("RULE", "bcd")
    plan = planned(
        None,
        "seed=${oc.env:TASK}",
        "solver=${oc.env:RULE}",
        "scenario=two_bs",
        "scenario.distance_m=${oc.env:TASK},${scenario.spacing_m}",
        "problem.max_power_dbm=range(10,${oc.env:TASK},10)",
        "output=${hydra:runtime.cwd}/${hydra:runtime.choices.solver}_${seed}_${now:%f}",
    ).plan
    assert [axis.coordinate for axis in plan.axes] == [[30, 100], [10, 20]]
    assert (plan.points[0].seed, plan.points[0]["solver"]) == (30, "bcd")
    assert plan.run.output.startswith(str(Path.cwd() / "bcd_30_"))

    text = "sweep:\n  seed: ['${oc.env:TASK}', 1]\n  rule:\n    a: {solver: '${oc.env:RULE}'}"
    plan = planned(write("s.yaml", text)).plan
    assert [(point.seed, point["solver"]) for point in plan.points] == [(30, "bcd"), (1, "bcd")]


def test_a_sweep_value_may_follow_another_sweep():
    points = planned(None, "scenario.num_ues=2,3", "scenario.num_antennas=${scenario.num_ues},8").plan.points
    assert [point["scenario.num_antennas"] for point in points] == [2, 8, 3, 8]


@pytest.mark.parametrize(
    ("study", "words", "message"),
    [
        ("seed: 0", "seed=1,2 output=s${seed}", "output=.*changes along the sweep"),
        ("seed: 0", "scenario.num_ues=2,3 realizations=${scenario.num_ues}", "realizations=.*changes along"),
        ("seed: 0", "output=???", "output is missing"),
        ("seed: 0", "solver=???", "solver is missing"),
        ("seed: 0", "seed=${oc.env:NO_SUCH_VARIABLE},1", "NO_SUCH_VARIABLE"),
        ("seed: ???", "", "seed is missing"),
        ("scenario:\n  num_ues: ???", "", r"scenario\.num_ues is missing"),
        ("sweep:\n  scenario.num_ues: ???", "", r"scenario\.num_ues is missing"),
        ("scenario: {num_ues: yes}", "", "booleans"),
    ],
)
def test_what_cannot_be_resolved_is_refused(study, words, message):
    with pytest.raises(ValueError, match=message):
        planned(write("s.yaml", study), *words.split())


def test_an_override_fills_in_a_missing_value():
    assert planned(write("s.yaml", "seed: ???"), "seed=4").plan.points[0].seed == 4


def test_the_folders_config_leaves_options_their_own_keys():
    write("solver/auto.yaml", "defaults: [bcd]\nstep_db: ${scenario.num_ues}")
    write("solver/quick.yaml", "defaults: [bcd]\nstep_db: 1")
    words = [*SMALL, "solver=auto,quick", "realizations=1"]
    ob.run(None, [*words, "output=run"])
    for more in ([], ["pathloss=paper,cell_free"], ["problem=min_power"]):
        assert planned("run/config.yaml", *more).plan.ids == planned(None, *words, *more).plan.ids


def test_stored_results_refuse_a_new_value_that_another_key_would_have_to_follow():
    words = ["scenario.num_ues=1,2", "scenario.num_antennas=${scenario.num_ues}", "solver=full_power", "realizations=1"]
    ob.run(None, [*words, "output=run"])
    with pytest.raises(ValueError, match=r"scenario\.num_antennas follows scenario\.num_ues"):
        planned("run", "scenario.num_ues=2,3")
    assert [point["scenario.num_antennas"] for point in planned("run", "scenario.num_ues=2").plan.points] == [2]


def test_a_users_primary_config_is_never_passed_over_in_silence(cli):
    write("conf/config.yaml", "defaults: [config, _self_]\nseed: 5")
    write("conf/lab.yaml", "defaults: [config, _self_]\nrealizations: 7")
    assert printed(cli, "--config-name", "config")["seed"] == 5
    assert printed(cli, "-cd", "conf", "-cn", "lab")["seed"] == 5
    assert "conf/config.yaml is not used" in cli("run", "--cfg", "job")[2]
    assert "one at a time" in cli("run", "+experiment=fig1", "+experiment=fig2")[2]


@pytest.mark.parametrize(
    "study", [{"hydra": 3}, {"hydra": {"runtime": {}}}, {"defaults": "x"}, {"solver": {"_target_": 3}}]
)
def test_a_bad_dict(study):
    with pytest.raises(ValueError, match=next(iter(study))):
        ob.run(study)


def test_a_composition_is_not_reused_once_a_file_says_otherwise():
    def step_db():
        return planned(None, "solver=mine").plan.points[0]["solver.step_db"]

    write("conf/solver/mine.yaml", "defaults: [bcd, _self_]\nstep_db: 2")
    assert step_db() == 2
    write("conf/solver/mine.yaml", "defaults: [bcd, _self_]\nstep_db: 3")
    assert step_db() == 3
    write("solver/mine.yaml", "defaults: [bcd, _self_]\nstep_db: 4")  # which is found first
    assert step_db() == 4


def test_a_composition_is_not_reused_if_the_environment_chooses_an_option(monkeypatch):
    write("study.yaml", "defaults:\n  - config\n  - override solver: ${oc.env:CHOSEN}")
    for name in ("bcd", "gradient"):
        monkeypatch.setenv("CHOSEN", name)
        assert planned("study.yaml").plan.points[0]["solver"] == name
