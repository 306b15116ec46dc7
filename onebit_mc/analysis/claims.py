"""The paper's claims, and the tests that judge each claim from the results of a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from onebit_mc.analysis.ranking.comparison import compare
from onebit_mc.analysis.ranking.verdicts import TIE_DB
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.statistics.significance import SIGNIFICANCE_LEVEL
from onebit_mc.text import counted
from onebit_mc.units import Array

# The paper's claims are read off plots, so a peak, a dip or a gain counts only if it is this fraction of its curve.
VISIBLE_FRACTION = 0.05

# Fig. 4: how far solvers may differ and still agree, and which SINDR limits count as "about 15".
MAX_POWER_DIFFERENCE_DB = 0.1
MAX_SOLVED_DIFFERENCE = 0.2
SINDR_LIMIT = 15
SINDR_LIMIT_LOW = 14
SINDR_LIMIT_HIGH = 16

# Figs. 5 and 6: UEs on the line between two BSs.
BS_SPACING_M = 100
CELL_EDGE_M = 50
PEAK_DISTANCE_M = 15
PEAK_TOLERANCE_M = 2.5


class ClaimVerdict(NamedTuple):
    """The verdict on one claim, as a row of the report's table."""

    figure: str
    claim: str
    verdict: str  # holds, within margin, fails, or not judged where the data has no such curve
    measured: str


@dataclass(frozen=True)
class Judgement:
    """The outcome of a claim's test.

    Attributes:
        holds: Whether the claim holds, to the accuracy with which a plot can be read.
        measured: The numbers that decided the outcome, as text.
        needs_margin: Whether the claim holds only because of that limited accuracy.
    """

    holds: bool
    measured: str
    needs_margin: bool = False

    @property
    def verdict(self) -> str:
        """The outcome as text: "holds", "within margin" or "fails"."""
        if not self.holds:
            return "fails"
        return "within margin" if self.needs_margin else "holds"


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, with its test on the results of the study named `figure`."""

    figure: str
    text: str
    test: Callable[[xr.Dataset], Judgement]


class _NoData(Exception):
    """The error for results that cannot decide a claim. Its message says why."""


def _select(results: xr.Dataset, dims: list[str], **labels: Any) -> xr.Dataset:
    """Return the results at the given labels, and check that they are swept along `dims` and nothing else."""
    try:
        results = results.sel(labels)
    except (KeyError, ValueError):
        raise _NoData(f"no data at {labels}") from None
    other_dims = [dim for dim in results["status"].dims if dim not in (*dims, "realization")]
    sweeps_dims = all(results.sizes.get(dim, 0) > 1 for dim in dims)
    sweeps_others = any(results.sizes[dim] > 1 for dim in other_dims)
    if not sweeps_dims or sweeps_others:
        raise _NoData(f"needs a sweep over {' and '.join(dims)} alone")
    return results.squeeze(other_dims).sortby(dims[0])


def _curve(results: xr.Dataset, x: str, metric: str, **labels: Any) -> tuple[Array, Array]:
    """Return the values of the swept dimension `x`, and the metric's mean at each value."""
    summary = summaries.mean(_select(results, [x], **labels), metric)
    if not (summary["solved_share"] == 1).all():
        raise _NoData("some trials have no solution, so the mean curve is not the paper's")
    return summary[x].values, summary["mean"].values


def _judge_peak_count(results: xr.Dataset, count: int, **labels: Any) -> Judgement:
    """Judge whether the minimum SINDR, as a function of the transmit power, has `count` visible peaks."""
    power, sindr = _curve(results, "problem_power_dbm", "min_sindr", **labels)
    peaks, _ = find_peaks(sindr, prominence=VISIBLE_FRACTION * sindr.max())
    measured = " and ".join(f"{sindr[i]:.1f} at {power[i]:g} dBm" for i in peaks)
    num_slight = len(find_peaks(sindr)[0]) - len(peaks)
    if num_slight:
        measured += f"; {counted(num_slight, 'slight peak')} not counted"
    return Judgement(len(peaks) == count, measured or "no peak", needs_margin=num_slight > 0)


def _judge_solver_agreement(results: xr.Dataset) -> Judgement:
    """Judge whether all solvers need the same total transmit power and solve the same fraction, at each target."""
    table = compare(_select(results, ["target", "solver"]), "solver", "total_power_dbm")
    power_difference_db = table["mean_diff"].abs().max()
    solved_differences = (table["solved_a"] - table["solved_b"]).abs()
    difference_per_target = solved_differences.groupby(table["target"]).max()
    # One target may differ: at the SINDR limit, a tiny difference decides whether a solver reaches the target.
    fractions_agree = (difference_per_target > MAX_SOLVED_DIFFERENCE).sum() <= 1
    differing = f"{(difference_per_target > 0).sum()} of {len(difference_per_target)} targets"
    measured = f"at most {power_difference_db:.3f} dB apart; solved fractions differ at {differing}"
    needs_margin = power_difference_db > TIE_DB or difference_per_target.max() > 0
    return Judgement(power_difference_db <= MAX_POWER_DIFFERENCE_DB and fractions_agree, measured, needs_margin)


def _judge_sindr_limit(results: xr.Dataset) -> Judgement:
    """Judge whether the highest target SINDR that is reached is about SINDR_LIMIT.

    A target is reached if some solver solves at least half of the realizations.
    """
    shares = summaries.solved_share(_select(results, ["target", "solver"]))
    best_share = shares["solved_share"].max("solver")
    targets = best_share["target"].values
    reached = targets[best_share >= 0.5]
    if len(reached) == 0:
        return Judgement(False, "no target is reached")
    highest = reached.max()
    missed = targets[best_share < 0.5]
    missed_above = missed[missed > highest]
    if len(missed_above) == 0:
        return Judgement(False, f"every target up to {highest:g} is reached")
    first_missed = missed_above.min()
    holds = highest >= SINDR_LIMIT_LOW and first_missed <= SINDR_LIMIT_HIGH
    brackets_limit = highest <= SINDR_LIMIT <= first_missed
    return Judgement(
        holds, f"most realizations reach {highest:g}, but not {first_missed:g}", needs_margin=not brackets_limit
    )


def _judge_cell_edge(results: xr.Dataset, target: float, pick: Callable[[Array], Any]) -> Judgement:
    """Judge whether the total transmit power has its maximum or minimum, as `pick` selects, at the cell edge.

    The curve may be flat around the edge, so the claim holds unless the extreme differs visibly from the edge's value.
    """
    distance, power = _curve(results, "distance_m", "total_power_dbm", target=target)
    if CELL_EDGE_M not in distance or len(distance) < 3:
        raise _NoData(f"needs {CELL_EDGE_M} m and at least two other distances")
    power_at_edge = power[distance == CELL_EDGE_M][0]
    extreme = pick(power)
    span_db = np.ptp(power)
    measured = f"{power_at_edge:.2f} dBm at {CELL_EDGE_M} m"
    if distance[extreme] != CELL_EDGE_M:
        measured += f", though {power[extreme]:.2f} at {distance[extreme]:g} m"
    holds = abs(power_at_edge - power[extreme]) < VISIBLE_FRACTION * span_db
    return Judgement(
        holds, f"{measured}; the curve spans {span_db:.1f} dB", needs_margin=power_at_edge != power[extreme]
    )


def _judge_peak_distance(results: xr.Dataset, cap: str) -> Judgement:
    """Judge whether the minimum SINDR peaks at PEAK_DISTANCE_M from a BS, with a 7.5 dBm limit and no dithering."""
    distance, sindr = _curve(results, "distance_m", "min_sindr", cap=cap, max_power_dbm=7.5, dithering="none")
    peak_m = distance[sindr.argmax()]
    to_nearest_bs_m = min(peak_m, BS_SPACING_M - peak_m)
    holds = abs(to_nearest_bs_m - PEAK_DISTANCE_M) <= PEAK_TOLERANCE_M
    measured = f"{sindr.max():.1f} at {to_nearest_bs_m:g} m from a BS"
    return Judgement(holds, measured, needs_margin=to_nearest_bs_m != PEAK_DISTANCE_M)


def _judge_dithering_gain(results: xr.Dataset, cap: str, max_power_dbm: float, *, expected: bool) -> Judgement:
    """Judge whether dithering raises the minimum SINDR at some distance, or does not if `expected` is false.

    A gain counts if it is visible, and significant after Holm's correction.
    """
    dims = ["distance_m", "dithering"]
    at_this_limit = _select(results, dims, cap=cap, max_power_dbm=max_power_dbm)
    with_and_without = _select(at_this_limit, dims, dithering=["optimized", "none"])
    table = compare(with_and_without, "dithering", "min_sindr")
    if table["p_value"].isna().all():
        raise _NoData("too few realizations for a test")
    visible = table["mean_diff"] > VISIBLE_FRACTION * table["mean_b"]
    significant = table["p_value"] < SIGNIFICANCE_LEVEL
    helps = (visible & significant).any()
    if visible.any() and not helps:
        raise _NoData("the gain is not significant: run more realizations")
    best = table.loc[table["mean_diff"].idxmax()]
    measured = f"at most {best['mean_diff']:+.2f} on {best['mean_b']:.1f}, at {best['distance_m']:g} m"
    helps_invisibly = not helps and (table["verdict"] == "better").any()
    return Judgement(helps == expected, measured, needs_margin=helps_invisibly)


def _for_both_power_limits(text: str, test: Callable[..., Judgement]) -> list[Claim]:
    """Return two versions of a claim on Fig. 6: with a power limit per UE, and with a limit on the total power.

    The paper's text allows both readings, so each is judged.
    """
    return [
        Claim("fig6", f"{text} (limit per UE)", partial(test, cap="per_ue")),
        Claim("fig6", f"{text} (total power limit)", partial(test, cap="shared")),
    ]


CLAIMS = [
    Claim("fig1", "With one BS the SNDR has one peak", partial(_judge_peak_count, count=1)),
    Claim(
        "fig3",
        "At 10 m from one of two BSs the SNDR has two peaks",
        partial(_judge_peak_count, count=2, distance_m=10, dithering="none"),
    ),
    Claim(
        "fig3",
        "With dithering the SNDR has one peak again",
        partial(_judge_peak_count, count=1, distance_m=10, dithering="pathloss"),
    ),
    Claim("fig4", "The three solvers agree", _judge_solver_agreement),
    Claim("fig4", "One BS reaches a target of about 15 at most", _judge_sindr_limit),
    Claim("fig5", "Target 13 needs most power at the cell edge", partial(_judge_cell_edge, target=13, pick=np.argmax)),
    Claim("fig5", "Target 20 needs least power at the cell edge", partial(_judge_cell_edge, target=20, pick=np.argmin)),
    *_for_both_power_limits("At 7.5 dBm the peak is at 15 m", _judge_peak_distance),
    *_for_both_power_limits(
        "At 7.5 dBm dithering hardly helps", partial(_judge_dithering_gain, max_power_dbm=7.5, expected=False)
    ),
    *_for_both_power_limits(
        "At 20 dBm dithering helps", partial(_judge_dithering_gain, max_power_dbm=20, expected=True)
    ),
]


def judge(results: Mapping[str, xr.Dataset]) -> list[ClaimVerdict]:
    """Return a verdict on each claim, given the results by study name. Claims on a missing study are left out."""
    return [_verdict(claim, results[claim.figure]) for claim in CLAIMS if claim.figure in results]


def _verdict(claim: Claim, results: xr.Dataset) -> ClaimVerdict:
    """Test one claim, and return its verdict, which is "not judged" if the results cannot decide the claim."""
    try:
        judgement = claim.test(results)
    except _NoData as reason:
        return ClaimVerdict(claim.figure, claim.text, "not judged", str(reason))
    return ClaimVerdict(claim.figure, claim.text, judgement.verdict, judgement.measured)
