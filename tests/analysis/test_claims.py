"""The judge, on made-up curves that follow each claim and on others that contradict it."""

import numpy as np
import pytest
import xarray as xr

from onebit_mc.analysis.claims import judge


def axis(name, values):
    return xr.DataArray(values, {name: values})


POWER, DISTANCE = axis("problem_power_dbm", np.arange(-20, 61.0, 2)), axis("distance_m", np.arange(0, 101.0, 5))
TARGET, NEAR = axis("target", np.arange(1, 21.0)), 50 - abs(DISTANCE - 50)
SOLVER, CAP = axis("solver", ["gradient", "fixed_point", "bcd"]), axis("cap", ["per_ue", "shared"])
LEVEL, DITHERED = axis("max_power_dbm", [7.5, 20]), axis("dithering", ["none", "optimized"]) != "none"


def dataset(values, name="min_sindr"):
    values = values + axis("realization", np.arange(6)) * 0.01
    return xr.Dataset({name: values, "status": xr.where(values.notnull(), "solved", "infeasible")})


def bumps(*centres):
    return 1 + sum(15 * np.exp(-(((POWER - centre) / 8) ** 2)) for centre in centres)


def fig3(plain=(-6, 24), dithered=(21,)):
    curves = xr.concat([bumps(*plain), bumps(*dithered)], axis("dithering", ["none", "pathloss"]))
    return dataset(curves.expand_dims(distance_m=[10]))


def fig4(gap=0.0, limit=15, bcd_limit=None):
    power = (TARGET + gap * (SOLVER == "bcd")).where(xr.where(SOLVER == "bcd", bcd_limit or limit, limit) >= TARGET)
    return dataset(power, "total_power_dbm")


def fig5(low=1, high=-1):
    return dataset(xr.concat([low * NEAR, high * NEAR], axis("target", [13, 20])) / 5, "total_power_dbm")


def fig6(peak=15, gain_low=0, gain_high=3):
    return dataset(18 - abs(NEAR - peak) / 5 + DITHERED * xr.where(LEVEL == 20, gain_high, gain_low) + 0 * (CAP == ""))


def test_curves_like_the_papers_hold():
    results = {"fig1": dataset(bumps(8)), "fig3": fig3(), "fig4": fig4(), "fig5": fig5(), "fig6": fig6()}
    assert [verdict.verdict for verdict in judge(results)] == ["holds"] * 13


@pytest.mark.parametrize(
    ("figure", "results", "claim"),
    [
        ("fig1", dataset(bumps(0, 30)), "one peak"),
        ("fig1", dataset(POWER + 21), "one peak"),
        ("fig3", fig3(plain=[5]), "it has two"),
        ("fig3", fig3(dithered=[0, 30]), "one again"),
        ("fig4", fig4(gap=0.3), "agree"),
        ("fig4", fig4(bcd_limit=10), "agree"),
        ("fig4", fig4(limit=11), "about 15"),
        ("fig4", fig4(limit=18), "about 15"),
        ("fig4", fig4(limit=99), "about 15"),
        ("fig5", fig5(low=-1), "Target 13"),
        ("fig5", fig5(high=1), "Target 20"),
        ("fig5", fig5(high=0), "Target 20"),
        ("fig6", fig6(peak=xr.where(CAP == "per_ue", 25, 15)), "15 m (cap per UE)"),
        ("fig6", fig6(gain_low=xr.where(CAP == "shared", 2, 0)), "hardly helps (cap shared)"),
        ("fig6", fig6(gain_high=xr.where(CAP == "shared", 0, 3)), "20 dBm dithering helps (cap shared)"),
    ],
)
def test_contradicting_data_fails_that_claim_alone(figure, results, claim):
    (other,) = [verdict for verdict in judge({figure: results}) if verdict.verdict != "holds"]
    assert other.verdict == "fails"
    assert claim in other.claim


def test_a_claim_without_its_data_is_not_judged():
    assert {verdict.verdict for verdict in judge({"fig5": fig5().sel(target=[13]).isel(distance_m=[0])})} == {
        "not judged"
    }


@pytest.mark.parametrize(
    ("figure", "results", "claim"),
    [
        ("fig1", dataset(bumps(8) + 0.3 * (POWER == 50)), "one peak"),
        ("fig4", fig4(gap=0.05), "agree"),
        ("fig5", fig5(high=-1 - 0.13 * (DISTANCE == 55)), "Target 20"),
        ("fig6", fig6(gain_low=xr.where(CAP == "shared", 0.2, 0)), "hardly helps (cap shared)"),
    ],
)
def test_a_claim_that_needs_the_judges_margin_says_so(figure, results, claim):
    (other,) = [verdict for verdict in judge({figure: results}) if verdict.verdict != "holds"]
    assert (other.verdict, claim in other.claim) == ("within margin", True)
