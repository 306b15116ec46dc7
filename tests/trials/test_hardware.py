"""Mixed receivers in studies, bit allocation, and the energy group."""

import itertools

import numpy as np
import pytest
from helpers import FLOOR_MW

import onebit_mc as ob
from onebit_mc.figures.sweep_panels import against

NETWORK = {"scenario": "cell_free", "pathloss": "cell_free", "scenario.side_m": 200, "engine": "inline"}
SMALL = NETWORK | {"scenario.num_bs": 4, "scenario.num_antennas": 3, "scenario.num_ues": 3, "realizations": 3}
MIXED = SMALL | {"receiver": "mixed"}
ALLOCATED = MIXED | {"receiver.allocation": "optimized"}
ESTIMATED = {"csi": "estimated", "csi.pilot_length": 6}
ERGODIC = ESTIMATED | {"timescale": "ergodic", "timescale.draws": 32, "timescale.scoring_draws": 100}
OBJECTIVES = {
    "max_min": lambda results: results.min_sindr,
    "min_power": lambda results: 10 ** (-results.total_power_dbm / 10),
    "sum_rate": lambda results: np.log2(1 + results.sindr).sum("ue"),
    "energy_efficiency": lambda results: results.energy_efficiency,
}


def with_bits(bits):
    return ob.adc.Mixed([ob.adc.LloydMax(int(each)) for each in bits])


class Quadratic:
    bandwidth_mhz = 10

    def consumed_power_w(self, hardware, power_mw):
        return 0.002 * hardware.bits.sum() + 1e-4 * (power_mw**2).sum()


class Unusual(ob.protocols.Problem):
    pass


class PosesUnusual:
    def pose(self, link, noise_floor_dbm):
        return Unusual(link, max_power_mw=1, noise_floor_mw=FLOOR_MW)


class NoBits:
    gain, distortion, correlated = 0.9, 0.1, False

    def law(self, x):
        pass


def test_the_keys_make_the_adcs_that_they_describe():
    keys = {"receiver.bits": [1, 2, 3, 1], "receiver.fine_antennas": 1, "receiver.fine_bits": 5}
    results = ob.run(overrides=MIXED | keys | {"solver": "full_power", "receiver.quantizer": "uniform"})
    adc = ob.adc.Mixed([[ob.adc.Uniform(5)] + [ob.adc.Uniform(bits)] * 2 for bits in (1, 2, 3, 1)])
    link = ob.Uplink(ob.trial(results, realization=1).link.h, adc)
    assert results.sindr[1].values == pytest.approx(link.sindr(100, FLOOR_MW))
    assert results.adc_bits[1].values.tolist() == [1, 2, 3, 1]


@pytest.mark.parametrize("link", [{}, ESTIMATED | {"csi.pilot_dithering": "optimized"}, ERGODIC])
def test_equal_bits_give_the_numbers_of_few_bit(link):
    study = SMALL | link | {"problem.dithering": "optimized", "symbols": "qam16", "symbols.count": 200}
    results = ob.run(overrides=study, sweep={"receiver": ["few_bit", "mixed"]})
    for name in ("sindr", "noise_dbm", "symbol_errors"):
        assert results[name][0].values.tolist() == results[name][1].values.tolist()


@pytest.mark.parametrize("problem", OBJECTIVES)
def test_allocation_is_near_exhaustive_search(problem):
    study = MIXED | {"problem": problem, "energy": "walden", "energy.adc_fj_per_step": 5000, "scenario.num_bs": 3}
    study |= {"scenario.placement": "random"} | ({"problem.target": 4} if problem == "min_power" else {})
    least = 3 if problem == "energy_efficiency" else 6
    choices = [list(bits) for bits in itertools.product(range(1, 5), repeat=3) if least <= sum(bits) <= 6]
    best = OBJECTIVES[problem](ob.run(overrides=study, sweep={"receiver.bits": choices})).max("bits")
    results = ob.run(overrides=study | {"receiver.allocation": "optimized"})
    shares = (OBJECTIVES[problem](results) / best).values
    assert (results.adc_bits.sum("bs") <= 6).all()
    assert shares.mean() > 0.99
    assert shares.min() > 0.95


@pytest.mark.parametrize("link", [ESTIMATED, ERGODIC | {"receiver.fusion": "lsfd", "receiver.serving_bs": 3}])
def test_an_allocated_trial_is_the_trial_with_those_bits_and_promises_no_less(link):
    results = ob.run(overrides=MIXED | link, sweep={"receiver.allocation": ["none", "optimized"]})
    given, allocated = (results.sel(allocation=each) for each in ("none", "optimized"))
    assert (allocated.promised_min_sindr >= given.promised_min_sindr).all()
    assert (allocated.evaluations > given.evaluations).all()
    moved = int((allocated.adc_bits != 2).any("bs").argmax("realization"))
    bits = allocated.adc_bits[moved].values.astype(int).tolist()
    assert bits != [2] * 4
    fixed = ob.run(overrides=MIXED | link | {"receiver.bits": bits})
    assert fixed.sindr[moved].values.tolist() == allocated.sindr[moved].values.tolist()


def test_allocation_finds_bits_that_meet_a_target_which_the_given_ones_miss():
    h = np.exp(1j * np.arange(8)).reshape(1, 2, 4, 1) * np.array([1e-3, 1e-9])[:, None, None]
    study = {"channel": h, "receiver": "mixed", "problem": "min_power", "problem.target": 40, "engine": "inline"}
    results = ob.run(overrides=study, sweep={"receiver.allocation": ["none", "optimized"]})
    assert results.status.values.ravel().tolist() == ["infeasible", "solved"]
    assert results.adc_bits[1, 0].values.tolist() == [3, 1]


def test_a_replayed_trial_and_an_added_metric_see_the_allocated_bits():
    study = ALLOCATED | {"solver": "fractional", "output": "kept"}
    ob.run(overrides=study)
    again = {"again": lambda problem, solution: problem.link.sindr(solution.power_mw, solution.noise_mw).min()}
    results = ob.run(overrides=study, metrics=again)
    assert (results.adc_bits != 2).any()
    assert results.again.values == pytest.approx(results.min_sindr.values)
    assert ob.trial(results, realization=2).link.adc == with_bits(results.adc_bits[2])


def test_bits_chosen_under_the_approximation_are_scored_exactly():
    keys = {"solver": "full_power", "receiver.distortion": "uncorrelated", "scoring": "exact"}
    results = ob.run(overrides=ALLOCATED | keys)
    link = ob.Uplink(ob.trial(results, realization=0).link.h, with_bits(results.adc_bits[0]))
    assert results.sindr[0].values == pytest.approx(link.sindr(100, FLOOR_MW))


@pytest.mark.parametrize("wrap", [lambda adc: ob.adc.Uncorrelated(ob.adc.Mixed([adc] * 4)), ob.adc.Uncorrelated])
def test_exact_scoring_sees_through_an_approximation_that_is_an_object(wrap):
    study = SMALL | {"solver": "full_power"}
    scored = ob.run(overrides=study | {"receiver": wrap(ob.adc.OneBit()), "scoring": "exact"})
    assert scored.sindr.values == pytest.approx(ob.run(overrides=study).sindr.values)


def test_bits_are_tried_on_their_own_estimate_where_none_meet_the_target_on_the_given_one():
    h = np.exp(1j * np.arange(16)).reshape(1, 2, 8, 1) * np.array([1e-4, 1e-9])[:, None, None]
    study = {"channel": h, "receiver": "mixed", "receiver.bits": 3, "problem": "min_power", "problem.target": 500}
    study |= {"csi": "estimated", "engine": "inline"}
    with pytest.warns(UserWarning, match="no covariance"):
        results = ob.run(overrides=study, sweep={"receiver.allocation": ["none", "optimized"]})
    assert results.status.values.ravel().tolist() == ["infeasible", "solved"]


def test_the_total_fronthaul_grows_with_the_bss():
    study = {key: value for key, value in SMALL.items() if key != "scenario.num_bs"} | {"energy": "walden"}
    stopping = {"precision": 0.1, "precision_metric": "total_fronthaul_gbps", "min_realizations": 5, "realizations": 30}
    results = ob.run(overrides=study | stopping | {"solver": "full_power"}, sweep={"scenario.num_bs": [1, 4]})
    assert ob.summary.mean(results, "total_fronthaul_gbps")["mean"].values == pytest.approx([0.12, 0.48])


def test_a_point_that_cannot_be_placed_against_a_metric_is_named(cli):
    keys = {"energy": "walden", "problem": "min_power", "problem.target": 30, "output": "run"}
    results = ob.run(overrides=MIXED | keys, sweep={"receiver.bits": [1, [5, 5, 6, 6]]})
    assert ob.trial(results, realization=0, bits=[5, 5, 6, 6]).link.adc == with_bits([5, 5, 6, 6])
    panel = against(results, None, "total_power_dbm", "total_fronthaul_gbps")
    assert any("at the points 1 bit, which are left out" in note for note in panel.notes)
    assert cli("plot", "run", "--against", "total_fronthaul_gbps")[0] == 0


def test_the_consumed_power_adds_up_for_the_scoring_receiver():
    keys = {"bandwidth_mhz": 50, "adc_fj_per_step": 200, "antenna_mw": 7, "bs_mw": 30, "ue_mw": 11, "ideal_bits": 8}
    scoring = {"scoring": "mixed", "scoring.bits": [1, 2, 3, 4], "scoring.fine_antennas": 1}
    energy = {"energy": "walden"} | {f"energy.{key}": value for key, value in keys.items()}
    results = ob.run(overrides=SMALL | ESTIMATED | scoring | energy)
    fronthaul_gbps = 2 * 0.05 * np.array([10, 12, 14, 16])
    adcs_w = 2 * 200e-15 * 50e6 * (4 * 256 + 2 * (2 + 4 + 8 + 16))
    transmitted_mw = 0.97 * 10 ** (results.total_power_dbm / 10) + 0.03 * 3 * 100
    consumed_w = 0.084 + 0.12 + 0.033 + adcs_w + 0.25 * 5.2 + transmitted_mw / 400
    rate_mbps = 50 * 0.97 * np.log2(1 + results.sindr).sum("ue")
    assert results.fronthaul_gbps[0].values == pytest.approx(fronthaul_gbps)
    assert results.consumed_power_w.values == pytest.approx(consumed_w.values)
    assert results.energy_efficiency.values == pytest.approx((rate_mbps / consumed_w).values)


def test_the_efficiency_under_a_users_model_beats_a_grid_of_powers():
    results = ob.run(overrides=SMALL | {"problem": "energy_efficiency", "energy": Quadratic(), "realizations": 1})
    link = ob.trial(ob.run(overrides=SMALL), realization=0).link

    def efficiency(power_mw):
        return 10 * np.log2(1 + link.sindr(power_mw, FLOOR_MW)).sum() / (0.024 + 1e-4 * (power_mw**2).sum())

    grid = np.array(list(itertools.product([0, *np.geomspace(0.03, 30, 10)], repeat=3)))
    found = results.energy_efficiency.item()
    assert found == pytest.approx(efficiency(10 ** (results.power_dbm[0].values / 10)))
    assert found >= max(map(efficiency, grid))


def test_dear_adcs_leave_bits_unspent():
    keys = {"problem": "energy_efficiency", "energy": "walden", "energy.adc_fj_per_step": 1e5, "receiver.bits": 5}
    assert (ob.run(overrides=ALLOCATED | keys | {"realizations": 1}).adc_bits.sum() < 4 * 5).item()


def test_precision_and_compare_take_the_efficiency():
    study = SMALL | {"receiver": "few_bit", "energy": "walden", "solver": "full_power", "realizations": 500}
    stopping = {"precision": 0.1, "precision_metric": "energy_efficiency"}
    results = ob.run(overrides=study | stopping, sweep={"receiver.bits": [1, 3]})
    assert (results.stop_reason == "precision").all()
    assert ob.compare(results, by="bits", metric="energy_efficiency").verdict.item() == "worse"


def test_a_curve_against_another_metric_lies_at_both_means():
    study = SMALL | {"receiver": "few_bit", "energy": "walden", "solver": "full_power"}
    results = ob.run(overrides=study, sweep={"receiver.bits": [1, 2, 4]})
    ax = ob.plots.curves(results, y="energy_efficiency", against="fronthaul_gbps")
    assert ax.lines[0].get_xdata() == pytest.approx([0.12, 0.24, 0.48])
    assert ax.lines[0].get_ydata() == pytest.approx(results.energy_efficiency.mean("realization").values)
    assert {"1", "2", "4"} <= {text.get_text() for text in ax.texts}


def test_a_band_too_wide_for_the_noise_floor_is_warned_of():
    with pytest.warns(UserWarning, match="thermal noise of -88 dBm"):
        ob.run(overrides=SMALL | {"energy": "walden", "energy.bandwidth_mhz": 400, "solver": "full_power"})


@pytest.mark.parametrize("name", ["energy_efficiency", "adc_bits", "fronthaul_gbps"])
def test_the_new_names_stay_free_where_they_are_not_stored(name):
    metric = ob.Metric(lambda problem, solution: solution.sindr, units="mine")
    study = SMALL | {"solver": "full_power", "output": "mine"}
    ob.run(overrides=study, metrics={name: metric})
    results = ob.run(overrides=study | {"realizations": 4}, metrics={name: metric})
    assert results[name].attrs == {"units": "mine", "long_name": name}
    assert (results[name] == results.sindr).all()


def test_a_sweep_of_cases_may_still_be_called_energy():
    cases = {"low": {"problem.max_power_dbm": 0}, "high": {"problem.max_power_dbm": 20}}
    results = ob.run(overrides=SMALL | {"solver": "full_power"}, sweep={"energy": cases})
    assert results.power_dbm.sel(energy="low").max() == 0


def test_a_folder_never_mixes_a_users_variable_with_ours_of_that_name():
    study = SMALL | {"solver": "full_power", "output": "mine"}
    ob.run(overrides=study, sweep={"energy": ["none"]}, metrics={"energy_efficiency": lambda problem, solution: 7})
    with pytest.raises(ValueError, match="stores a variable energy_efficiency"):
        ob.run(overrides=study, sweep={"energy": ["none", "walden"]})
    assert (ob.load("mine").energy_efficiency == 7).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"receiver.bits": [1, 2]}, r"receiver.bits=\[1, 2\] must be one number, or 4"),
        ({"scoring": "mixed", "scoring.bits": [1]}, r"scoring.bits=\[1\] must be one number, or 4"),
        ({"receiver.fine_antennas": 4}, "receiver.fine_antennas=4 is more than"),
        ({"receiver.fine_antennas": 1, "receiver.combiner": "mr"}, "receiver.combiner=mr would add"),
        ({"scoring": "mixed", "scoring.fine_antennas": 1, "scoring.combiner": "zf"}, "scoring.combiner=zf would add"),
        ({"receiver.allocation": "optimized", "receiver.max_bits": 1}, "above receiver.max_bits=1"),
        ({"receiver.allocation": "optimized", "scoring": "few_bit"}, "would never be scored"),
        ({"receiver.allocation": "optimized", "problem": PosesUnusual()}, "cannot tell what a Unusual"),
        ({"problem": "energy_efficiency"}, "add energy=walden"),
        ({"problem": "energy_efficiency", "energy": "walden", "solver": "bcd"}, "the energy efficiency"),
        ({"precision": 0.1, "precision_metric": "energy_efficiency"}, "needs energy=walden"),
        ({"plot.against": "total_fronthaul_gbps"}, "plot.against=total_fronthaul_gbps needs energy=walden"),
        ({"receiver": [ob.adc.OneBit()] * 4}, "onebit_mc.adc.Mixed"),
        ({"energy": "walden", "energy.amplifier_efficiency": 40}, "energy.amplifier_efficiency=40 must be"),
        ({"energy": "walden", "receiver": NoBits()}, "give NoBits an attribute `bits`"),
        ({"energy": "walden", "metrics": {"energy_efficiency": {"function": "numpy.add"}}}, "stores a variable"),
    ],
)
def test_what_has_no_meaning_is_refused_before_the_run(keys, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        ob.run(overrides=MIXED | keys)
    assert not (tmp_path / "outputs").exists()
