"""Pilot control, the pilots' energy, and users' own pilots and estimators."""

import itertools

import numpy as np
import pytest
import xarray as xr

import onebit_mc as ob

NEAR_FAR = {
    "scenario.num_antennas": 16,
    "scenario.num_ues": 2,
    "scenario.distance_m": [10, 80],
    "csi": "estimated",
    "csi.pilot_length": 8,
    "realizations": 2,
    "engine": "inline",
}
ERGODIC = NEAR_FAR | {"timescale": "ergodic", "timescale.draws": 30, "timescale.scoring_draws": 100}
OPTIMIZED = ERGODIC | {"csi.pilot_control": "optimized"}
CONTROLS = {"csi.pilot_control": ["fixed", "fractional", "optimized"]}
OFDM = {"waveform": "ofdm", "waveform.taps": 2, "waveform.subcarriers": 4}


def mw(dbm):
    return 10 ** (dbm / 10)


def promised_objective(results, problem):
    rates = np.log2(1 + results.promised_sindr)
    if problem == "min_power":
        return -ob.metric(results, "mean_power_dbm").fillna(np.inf)
    return {"max_min": rates.min("ue"), "sum_rate": rates.sum("ue"), "proportional_fair": rates.prod("ue")}[problem]


@pytest.mark.parametrize("problem", ["max_min", "sum_rate", "proportional_fair", "min_power"])
def test_optimised_pilots_are_never_worse_and_cost_at_most_twelve_solves(problem):
    target = {"problem.target": 1} if problem == "min_power" else {}
    results = ob.run(overrides=ERGODIC | {"problem": problem} | target, sweep=CONTROLS)
    fixed, fractional, optimized = promised_objective(results, problem)
    assert (optimized >= np.maximum(fixed, fractional) - 1e-9).all()
    assert (optimized > fixed).all()
    assert (results.ue_pilot_power_dbm.sel(pilot_control="optimized") <= 20 + 1e-9).all()
    assert results.evaluations[2].sum() <= 12 * results.evaluations[0].sum()


def test_optimised_pilots_come_near_a_grid_search():
    grid = [[near, far] for near, far in itertools.product(range(-25, 21, 5), (5, 10, 15, 20))]
    searched = ob.run(overrides=ERGODIC | {"output": "grid"}, sweep={"csi.pilot_power_dbm": grid})
    best = searched.promised_min_sindr.max("pilot_power_dbm")
    assert (10 * np.log10(ob.run(overrides=OPTIMIZED).promised_min_sindr / best) > -0.35).all()


def test_fractional_pilots_follow_the_gains():
    results = ob.run(overrides=NEAR_FAR | {"csi.pilot_control": "fractional"})
    np.testing.assert_allclose(results.ue_pilot_power_dbm, 2 * [[20 - 15 * np.log10(8), 20]])


@pytest.mark.parametrize(
    "extra",
    [
        {},
        OFDM,
        {"csi.pilot_dithering": "optimized", "problem.dithering": "optimized"},
        {"receiver.distortion": "uncorrelated", "scoring": "exact"},
        {"scenario": "cell_free", "scenario.num_bs": 4, "scenario.num_antennas": 4, "receiver.serving_bs": 2},
        {"scenario": "cell_free", "scenario.num_bs": 4, "receiver": "mixed", "receiver.allocation": "optimized"},
    ],
)
def test_a_replayed_trial_and_a_later_metric_see_the_chosen_pilots(extra):
    study = {key: value for key, value in OPTIMIZED.items() if "scenario" not in extra or "distance" not in key}
    study |= extra | {"output": "run"}
    results = ob.run(overrides=study)
    levels = mw(results.power_dbm.values[1]), mw(results.noise_dbm.values[1])
    np.testing.assert_allclose(ob.trial(results, realization=1).link.sindr(*levels), results.promised_sindr[1], 1e-6)

    def again(problem, solution):
        return problem.link.sindr(solution.power_mw, solution.noise_mw).min()

    later = ob.run(overrides=study, metrics={"again": again})
    np.testing.assert_allclose(later.again, results.min_sindr, 1e-6)


def test_pilots_are_charged_in_the_energy_and_in_the_mean_power():
    study = NEAR_FAR | {"energy": "walden", "problem": "fixed_power", "problem.power_dbm": 10}
    results = ob.run(overrides=study, sweep={"csi.pilot_power_dbm": [20, 40]})
    mean_mw = 2 * (192 * 10 + 8 * np.array([100, 10_000])) / 200
    np.testing.assert_allclose(mw(ob.metric(results, "mean_power_dbm")[:, 0]), mean_mw)
    np.testing.assert_allclose(np.diff(results.consumed_power_w[:, 0]), np.diff(mean_mw) / 1000 / 0.4)


def test_a_fixed_dithering_level_raises_the_noise_and_can_be_swept():
    study = {"scenario": "two_bs", "scenario.num_antennas": 8, "realizations": 1, "engine": "inline"}
    results = ob.run(overrides=study, sweep={"problem.dithering_db": [0, 7]})
    np.testing.assert_allclose(results.noise_dbm[:, 0], [[-95, -95], [-88, -88]])


class Correlating:
    """Least squares for orthogonal pilots and ideal ADCs, written from the manual."""

    def estimate(self, block):
        pilots = block.pilots.reshape(len(block.pilots), -1)
        flat = np.einsum("dbsm,sk->dbmk", block.outputs / block.scale, pilots.conj()) / (abs(pilots) ** 2).sum(axis=0)
        return flat if block.pilots.ndim == 2 else np.moveaxis(flat.reshape(*flat.shape[:3], 2, -1), -1, 1)


@pytest.mark.parametrize("study", [NEAR_FAR, ERGODIC, ERGODIC | OFDM, ERGODIC | {"engine": "local"}])
def test_a_users_estimator_sees_the_same_pilots_as_ours(study):
    rivals = {"ours": "least_squares", "mine": Correlating()}
    results = ob.run(overrides=study | {"receiver": "ideal", "solver": "full_power"}, sweep={"estimator": rivals})
    for name in ("measured_estimation_error", "sindr"):
        np.testing.assert_allclose(*results[name], rtol=1e-8)


def test_least_squares_has_its_textbook_error_and_lmmse_a_smaller_one():
    study = ERGODIC | {"receiver": "ideal", "solver": "full_power", "csi.pilot_snr_db": -10}
    results = ob.run(overrides=study, sweep={"estimator": ["lmmse", "least_squares"]})
    errors = results.measured_estimation_error.mean(["realization", "bs", "ue"])
    np.testing.assert_allclose(errors, [1 / (1 + 0.8), 1 / 0.8], rtol=0.04)


@pytest.mark.parametrize(("pilots", "error"), [("dft", 0.346), ("zadoff_chu", 0.214)])
def test_the_pilot_sequence_matters_at_one_bit(pilots, error):
    one_ue = {"scenario.num_ues": 1, "scenario.distance_m": 50, "csi.pilot_length": 31, "csi.pilot_snr_db": 30}
    results = ob.run(overrides=NEAR_FAR | one_ue | {"csi.pilots": pilots})
    np.testing.assert_allclose(results.estimation_error, error, atol=1e-3)


def test_a_users_pilots_are_scaled_to_unit_power():
    def weak_dft(path_gain, length):
        return np.fft.fft(np.eye(length))[:, :2] / 10

    with pytest.warns(UserWarning, match="scaled to unit mean power"):
        results = ob.run(overrides=NEAR_FAR, sweep={"csi.pilots": {"ours": "dft", "mine": weak_dft}})
    np.testing.assert_allclose(*results.estimation_error)


class Returning:
    def __init__(self, shape, value):
        self.shape, self.value = shape, value

    def estimate(self, block):
        return np.full((len(block.outputs), *self.shape), self.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"csi.pilot_control": "optimized"}, "timescale=ergodic"),
        ({"estimator": Returning((1, 2, 16), 1j)}, "shape"),
        ({"estimator": Returning((1, 16, 2), 1j * np.nan)}, "NaN"),
        ({"csi.pilots": lambda gain, length: np.ones((2, length))}, "shape"),
        ({"csi.pilots": lambda gain, length: np.zeros((length, 2))}, "all zero"),
        ({"csi.pilots": "walsh"}, "zadoff_chu"),
        ({"problem.dithering_db": 3, "problem.dithering": "optimized"}, "dithering_db"),
    ],
)
def test_unusable_settings_are_refused_before_the_run(keys, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        ob.run(overrides=NEAR_FAR | keys)
    assert not (tmp_path / "outputs").exists()


def test_pilots_that_mislead_are_warned_of():
    with pytest.warns(UserWarning, match="above the data's power limit"):
        ob.run(overrides=NEAR_FAR | {"problem.max_power_dbm": -10})
    study = NEAR_FAR | {"problem": "min_power", "problem.target": 0.3, "scenario.distance_m": 20}
    results = ob.run(overrides=study, sweep={"csi.pilot_power_dbm": [15, 20]})
    with pytest.warns(UserWarning, match="mean_power_dbm"):
        ob.compare(results, by="pilot_power_dbm")


def test_the_new_names_stay_free_for_studies_that_do_not_use_them():
    study = {"scenario.num_antennas": 8, "realizations": 2, "engine": "inline"}
    cases = {"estimator": {"short": {"csi": "estimated"}, "none": {"csi": "perfect"}}}
    results = ob.run(overrides=study, sweep=cases, metrics={"mean_power_dbm": lambda problem, solution: 7.0})
    assert list(results.estimator.values) == ["short", "none"]
    xr.testing.assert_equal(ob.metric(results, "mean_power_dbm"), results.mean_power_dbm)


def test_a_users_metric_cannot_replace_the_objective_of_pilot_control():
    with pytest.raises(ValueError, match="mean_power_dbm"):
        ob.run(
            overrides=OPTIMIZED | {"problem": "min_power"}, metrics={"mean_power_dbm": lambda problem, solution: 7.0}
        )


def test_settings_that_mislead_the_solver_or_the_comparison_are_warned_of():
    with pytest.warns(UserWarning, match="another estimator can mislead"):
        ob.run(overrides=NEAR_FAR | {"estimator": "least_squares"})
    with pytest.warns(UserWarning, match="keeps each UE at or below its own"):
        ob.run(overrides=NEAR_FAR | {"csi.pilot_control": "fractional", "csi.pilot_snr_db": -5})
    study = NEAR_FAR | {"problem": "min_power", "problem.target": 1, "scenario.distance_m": 80}
    with pytest.warns(UserWarning, match="pilots, which differ here"):
        ob.compare(ob.run(overrides=study, sweep={"csi.pilot_power_dbm": [15, 17]}), by="pilot_power_dbm")
