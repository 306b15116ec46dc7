"""The paper's claims, each judged from results."""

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

VISIBLE = 0.05  # the paper's claims are read off plots, so a peak, a dip or a gain must be this share of its curve

# Fig. 4: how close solvers that agree are, and what counts as "about 15".
MAX_POWER_GAP_DB = 0.1
MAX_SHARE_GAP = 0.2
LIMIT = 15
LIMIT_LOW = 14
LIMIT_HIGH = 16

# Figs. 5 and 6: UEs on the line between two BSs.
BS_SPACING_M = 100
CELL_EDGE_M = 50
PEAK_DISTANCE_M = 15
PEAK_TOLERANCE_M = 2.5


class ClaimVerdict(NamedTuple):
    """What the data says of one claim: a row of the report's table."""

    figure: str
    claim: str
    verdict: str  # holds, within margin, fails, or not judged where the data has no such curve
    measured: str


@dataclass(frozen=True)
class Judgement:
    """Whether a claim holds as read off a plot, the numbers that decided it, and whether it needs that margin."""

    holds: bool
    measured: str
    needs_margin: bool = False

    @property
    def verdict(self) -> str:
        """In a word or two."""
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
    """The results cannot decide a claim; the message says why."""


def _select(results: xr.Dataset, dims: list[str], **labels: Any) -> xr.Dataset:
    """The curve at those labels, which must run along `dims` and no other sweep."""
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
    """The values of the sweep `x`, and the metric's mean at each."""
    summary = summaries.mean(_select(results, [x], **labels), metric)
    if not (summary["solved_share"] == 1).all():
        raise _NoData("some trials have no solution, so the mean curve is not the paper's")
    return summary[x].values, summary["mean"].values


def _peaks(results: xr.Dataset, count: int, **labels: Any) -> Judgement:
    power, sindr = _curve(results, "problem_power_dbm", "min_sindr", **labels)
    peaks, _ = find_peaks(sindr, prominence=VISIBLE * sindr.max())
    measured = " and ".join(f"{sindr[i]:.1f} at {power[i]:g} dBm" for i in peaks)
    num_slight = len(find_peaks(sindr)[0]) - len(peaks)
    if num_slight:
        measured += f"; {counted(num_slight, 'slight peak')} not counted"
    return Judgement(len(peaks) == count, measured or "no peak", needs_margin=num_slight > 0)


def _solvers_agree(results: xr.Dataset) -> Judgement:
    table = compare(_select(results, ["target", "solver"]), "solver", "total_power_dbm")
    power_gap_db = table["mean_diff"].abs().max()
    share_gaps = (table["solved_a"] - table["solved_b"]).abs()
    gap_per_target = share_gaps.groupby(table["target"]).max()
    # One target may differ: right at the limit, a hair's difference decides whether it is reached.
    shares_agree = (gap_per_target > MAX_SHARE_GAP).sum() <= 1
    differing = f"{(gap_per_target > 0).sum()} of {len(gap_per_target)} targets"
    measured = f"at most {power_gap_db:.3f} dB apart; solved shares differ at {differing}"
    needs_margin = power_gap_db > TIE_DB or gap_per_target.max() > 0
    return Judgement(power_gap_db <= MAX_POWER_GAP_DB and shares_agree, measured, needs_margin)


def _limit(results: xr.Dataset) -> Judgement:
    """A target is reached if some solver solves at least half of its draws."""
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
    holds = highest >= LIMIT_LOW and first_missed <= LIMIT_HIGH
    brackets_limit = highest <= LIMIT <= first_missed
    return Judgement(holds, f"most draws reach {highest:g}, but not {first_missed:g}", needs_margin=not brackets_limit)


def _at_cell_edge(results: xr.Dataset, target: float, pick: Callable[[Array], Any]) -> Judgement:
    """The curve may be flat around the edge, so the edge counts unless the extreme is visibly different."""
    distance, power = _curve(results, "distance_m", "total_power_dbm", target=target)
    if CELL_EDGE_M not in distance or len(distance) < 3:
        raise _NoData(f"needs {CELL_EDGE_M} m and at least two other distances")
    power_at_edge = power[distance == CELL_EDGE_M][0]
    extreme = pick(power)
    span_db = np.ptp(power)
    measured = f"{power_at_edge:.2f} dBm at {CELL_EDGE_M} m"
    if distance[extreme] != CELL_EDGE_M:
        measured += f", though {power[extreme]:.2f} at {distance[extreme]:g} m"
    holds = abs(power_at_edge - power[extreme]) < VISIBLE * span_db
    return Judgement(
        holds, f"{measured}; the curve spans {span_db:.1f} dB", needs_margin=power_at_edge != power[extreme]
    )


def _peak_distance(results: xr.Dataset, cap: str) -> Judgement:
    distance, sindr = _curve(results, "distance_m", "min_sindr", cap=cap, max_power_dbm=7.5, dithering="none")
    peak_m = distance[sindr.argmax()]
    to_nearest_bs_m = min(peak_m, BS_SPACING_M - peak_m)
    holds = abs(to_nearest_bs_m - PEAK_DISTANCE_M) <= PEAK_TOLERANCE_M
    measured = f"{sindr.max():.1f} at {to_nearest_bs_m:g} m from a BS"
    return Judgement(holds, measured, needs_margin=to_nearest_bs_m != PEAK_DISTANCE_M)


def _dithering_gain(results: xr.Dataset, cap: str, max_power_dbm: float, *, expected: bool) -> Judgement:
    """A gain counts if it is visible, and significant after Holm's correction."""
    dims = ["distance_m", "dithering"]
    at_this_cap = _select(results, dims, cap=cap, max_power_dbm=max_power_dbm)
    with_and_without = _select(at_this_cap, dims, dithering=["optimized", "none"])
    table = compare(with_and_without, "dithering", "min_sindr")
    if table["p_value"].isna().all():
        raise _NoData("too few realizations for a test")
    visible = table["mean_diff"] > VISIBLE * table["mean_b"]
    significant = table["p_value"] < SIGNIFICANCE_LEVEL
    helps = (visible & significant).any()
    if visible.any() and not helps:
        raise _NoData("a gain that is not significant: draw more realizations")
    best = table.loc[table["mean_diff"].idxmax()]
    measured = f"at most {best['mean_diff']:+.2f} on {best['mean_b']:.1f}, at {best['distance_m']:g} m"
    helps_invisibly = not helps and (table["verdict"] == "better").any()
    return Judgement(helps == expected, measured, needs_margin=helps_invisibly)


def _on_both_caps(text: str, test: Callable[..., Judgement]) -> list[Claim]:
    """The paper's text on Fig. 6 can be read with a cap per UE or a shared one, so each reading is judged."""
    return [
        Claim("fig6", f"{text} (cap per UE)", partial(test, cap="per_ue")),
        Claim("fig6", f"{text} (cap shared)", partial(test, cap="shared")),
    ]


CLAIMS = [
    Claim("fig1", "With one BS the SNDR has one peak", partial(_peaks, count=1)),
    Claim("fig3", "At 10 m from one of two BSs it has two", partial(_peaks, count=2, distance_m=10, dithering="none")),
    Claim("fig3", "With dithering it has one again", partial(_peaks, count=1, distance_m=10, dithering="pathloss")),
    Claim("fig4", "The three solvers agree", _solvers_agree),
    Claim("fig4", "One BS reaches a target of about 15 at most", _limit),
    Claim("fig5", "Target 13 needs most power at the cell edge", partial(_at_cell_edge, target=13, pick=np.argmax)),
    Claim("fig5", "Target 20 needs least power at the cell edge", partial(_at_cell_edge, target=20, pick=np.argmin)),
    *_on_both_caps("At 7.5 dBm the peak is at 15 m", _peak_distance),
    *_on_both_caps("At 7.5 dBm dithering hardly helps", partial(_dithering_gain, max_power_dbm=7.5, expected=False)),
    *_on_both_caps("At 20 dBm dithering helps", partial(_dithering_gain, max_power_dbm=20, expected=True)),
]


def judge(results: Mapping[str, xr.Dataset]) -> list[ClaimVerdict]:
    """A verdict on each claim, from `results` by study name. Claims on a study that is absent are left out."""
    return [_verdict(claim, results[claim.figure]) for claim in CLAIMS if claim.figure in results]


def _verdict(claim: Claim, results: xr.Dataset) -> ClaimVerdict:
    try:
        judgement = claim.test(results)
    except _NoData as reason:
        return ClaimVerdict(claim.figure, claim.text, "not judged", str(reason))
    return ClaimVerdict(claim.figure, claim.text, judgement.verdict, judgement.measured)
