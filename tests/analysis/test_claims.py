"""Tests of the verdicts on the paper's claims, with synthetic curves that follow or contradict each claim."""

import numpy as np
import pytest
import xarray as xr

from onebit_mc.analysis.claims import judge


def axis(name, values):
    """Return a coordinate with the given name and values."""
    return xr.DataArray(values, {name: values})


POWER, DISTANCE = axis("problem_power_dbm", np.arange(-20, 61.0, 2)), axis("distance_m", np.arange(0, 101.0, 5))
TARGET, TO_NEAREST_BS = axis("target", np.arange(1, 21.0)), 50 - abs(DISTANCE - 50)
SOLVER, CAP = axis("solver", ["gradient", "fixed_point", "bcd"]), axis("cap", ["per_ue", "shared"])
POWER_LIMIT, DITHERED = axis("max_power_dbm", [7.5, 20]), axis("dithering", ["none", "optimized"]) != "none"


def dataset(values, name="min_sindr"):
    """Return results with six nearly equal realizations of a curve. NaN values become infeasible trials."""
    values = values + axis("realization", np.arange(6)) * 0.01
    return xr.Dataset({name: values, "status": xr.where(values.notnull(), "solved", "infeasible")})


def bumps(*centres):
    """Return an SINDR curve over the transmit power, with a peak at each of `centres`, in dBm."""
    return 1 + sum(15 * np.exp(-(((POWER - centre) / 8) ** 2)) for centre in centres)


def fig3(plain=(-6, 24), dithered=(21,)):
    """Return results for Fig. 3, with peaks at the given powers without and with dithering."""
    curves = xr.concat([bumps(*plain), bumps(*dithered)], axis("dithering", ["none", "pathloss"]))
    return dataset(curves.expand_dims(distance_m=[10]))


def fig4(offset_db=0.0, limit=15, bcd_limit=None):
    """Return results for Fig. 4, with targets solved up to `limit`. BCD has its own power offset and limit."""
    power = (TARGET + offset_db * (SOLVER == "bcd")).where(
        xr.where(SOLVER == "bcd", bcd_limit or limit, limit) >= TARGET
    )
    return dataset(power, "total_power_dbm")


def fig5(low=1, high=-1):
    """Return results for Fig. 5, with the given slopes of the power towards the cell edge for the two targets."""
    return dataset(
        xr.concat([low * TO_NEAREST_BS, high * TO_NEAREST_BS], axis("target", [13, 20])) / 5, "total_power_dbm"
    )


def fig6(peak=15, gain_low=0, gain_high=3):
    """Return results for Fig. 6, with a peak at `peak` metres and a dithering gain for each power limit."""
    return dataset(
        18
        - abs(TO_NEAREST_BS - peak) / 5
        + DITHERED * xr.where(POWER_LIMIT == 20, gain_high, gain_low)
        + 0 * (CAP == "")
    )


def test_curves_like_the_papers_hold():
    results = {"fig1": dataset(bumps(8)), "fig3": fig3(), "fig4": fig4(), "fig5": fig5(), "fig6": fig6()}
    assert [verdict.verdict for verdict in judge(results)] == ["holds"] * 13


CONTRADICTED = [
    ("fig1", dataset(bumps(0, 30)), "one peak"),
    ("fig1", dataset(POWER + 21), "one peak"),
    ("fig3", fig3(plain=[5]), "two peaks"),
    ("fig3", fig3(dithered=[0, 30]), "one peak again"),
    ("fig4", fig4(offset_db=0.3), "agree"),
    ("fig4", fig4(bcd_limit=10), "agree"),
    ("fig4", fig4(limit=11), "about 15"),
    ("fig4", fig4(limit=18), "about 15"),
    ("fig4", fig4(limit=99), "about 15"),
    ("fig5", fig5(low=-1), "Target 13"),
    ("fig5", fig5(high=1), "Target 20"),
    ("fig5", fig5(high=0), "Target 20"),
    ("fig6", fig6(peak=xr.where(CAP == "per_ue", 25, 15)), "15 m (limit per UE)"),
    ("fig6", fig6(gain_low=xr.where(CAP == "shared", 2, 0)), "hardly helps (total power limit)"),
    ("fig6", fig6(gain_high=xr.where(CAP == "shared", 0, 3)), "20 dBm dithering helps (total power limit)"),
]
WITHIN_MARGIN = [
    ("fig1", dataset(bumps(8) + 0.3 * (POWER == 50)), "one peak"),
    ("fig4", fig4(offset_db=0.05), "agree"),
    ("fig5", fig5(high=-1 - 0.13 * (DISTANCE == 55)), "Target 20"),
    ("fig6", fig6(gain_low=xr.where(CAP == "shared", 0.2, 0)), "hardly helps (total power limit)"),
]


@pytest.mark.parametrize(
    ("figure", "results", "claim", "expected"),
    [(*case, "fails") for case in CONTRADICTED] + [(*case, "within margin") for case in WITHIN_MARGIN],
)
def test_a_deviating_curve_changes_the_verdict_of_that_claim_alone(figure, results, claim, expected):
    (other,) = [verdict for verdict in judge({figure: results}) if verdict.verdict != "holds"]
    assert other.verdict == expected
    assert claim in other.claim


def test_a_claim_without_its_data_is_not_judged():
    assert {verdict.verdict for verdict in judge({"fig5": fig5().sel(target=[13]).isel(distance_m=[0])})} == {
        "not judged"
    }
