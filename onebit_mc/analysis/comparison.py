"""Paired comparisons that stand up in review."""

import itertools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from onebit_mc.analysis.metrics import (
    describe,
    lower_is_better,
    main_metrics,
    name_of,
    per_realization,
    percent,
    swept_dims,
    unit_of,
)
from onebit_mc.analysis.sides import Side, default_dim, meetings, sides_of
from onebit_mc.analysis.summaries import wilson
from onebit_mc.results.store import load
from onebit_mc.units import Array, check_range

Results = xr.Dataset | str | Path
COSTS = ("evaluations", "seconds")


def compare(
    results: Results | Sequence[Results], by: str | None = None, metric: str | None = None, *, tolerance: float = 0.01
) -> pd.DataFrame:
    """One row per pair and sweep point, from one run or several. Differences are a - b; the docs list the columns.

    by: a swept dimension or a config key; by default the solver.
    metric: by default what the problem optimises.
    tolerance: in the metric's unit; a smaller difference on one draw is a tie.
    """
    check_range("tolerance", tolerance, 0)
    given = [results] if isinstance(results, xr.Dataset | str | Path) else list(results)
    if not given or not all(isinstance(run, xr.Dataset | str | Path) for run in given):
        raise ValueError("results must be a dataset or a path, or a list of them")
    runs = [run if isinstance(run, xr.Dataset) else load(run) for run in given]
    metric = metric or _shared_metric(runs[0])
    example = per_realization(runs[0], metric)
    by = by or default_dim(runs)
    sides = [(side, _arrays(side, metric)) for side in sides_of(runs, by)]

    rows, points, sign = [], [], -1 if lower_is_better(metric) else 1
    for (a, arrays_a), (b, arrays_b) in itertools.combinations(sides, 2):
        _, in_a, in_b = np.intersect1d(a.results["realization"], b.results["realization"], return_indices=True)
        for labels, row_a, row_b, paired in meetings(a, b):
            x, y = {k: v[row_a] for k, v in arrays_a.items()}, {k: v[row_b] for k, v in arrays_b.items()}
            if paired := paired and len(in_a) > 0:
                both = x["finished"][in_a] & y["finished"][in_b]
                x, y = {k: v[in_a][both] for k, v in x.items()}, {k: v[in_b][both] for k, v in y.items()}
                numbers = _paired(x, y, sign, tolerance)
            else:
                x, y = ({k: v[side["finished"]] for k, v in side.items()} for side in (x, y))
                numbers = _unpaired(x, y)
            rows.append(labels | {"a": a.label, "b": b.label} | numbers | _each_side(x, y) | {"paired": paired})
            points.append(labels)

    table = pd.DataFrame(rows)
    for name in ("p", "share_p"):
        table.insert(table.columns.get_loc(f"{name}_raw"), f"{name}_value", holm(table[f"{name}_raw"].to_numpy(float)))
    if not table["paired"].all():
        warnings.warn(
            "some sides do not share their draws: they are compared unpaired, each on what it solved", stacklevel=2
        )
    table = table.assign(metric=metric, tolerance=tolerance)
    dims = list(dict.fromkeys(dim for labels in points for dim in labels))
    units = {dim: unit_of(run[dim]) for run in runs for dim in dims if dim in run.coords}
    table.attrs = {"by": by, "name": name_of(example), "unit": unit_of(example, of_difference=True), "units": units}
    return table[[*dims, *(column for column in table if column not in dims)]]


def _shared_metric(results: xr.Dataset) -> str:
    metric, *others = main_metrics(results)
    if others:
        raise ValueError("these problems optimise different things: name the metric, as in --metric min_sindr")
    return metric


def _arrays(side: Side, metric: str) -> dict[str, Array]:
    """Each of shape (point, realization)."""
    results, order = side.results, (*swept_dims(side.results), "realization")
    status = results["status"]
    columns = {"value": per_realization(results, metric), "solved": status == "solved", "finished": status != "pending"}
    columns |= {name: results[name] for name in COSTS if name in results}
    shaped = {name: column.broadcast_like(status).transpose(*order).values for name, column in columns.items()}
    return {name: array.reshape(-1, results.sizes["realization"]) for name, array in shaped.items()}


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan


def _test(difference: float, error: float, freedom: float) -> dict[str, Any]:
    """Student's interval and two-sided test. With no scatter at all, the difference is certain."""
    half, p = math.nan, math.nan
    if error > 0:
        half, p = stats.t.ppf(0.975, freedom) * error, 2 * stats.t.sf(abs(difference) / error, freedom)
    elif error == 0:
        half, p = 0.0, float(difference == 0)
    return {"mean_diff": difference, "ci_low": difference - half, "ci_high": difference + half, "p_raw": p}


def _paired(x: dict[str, Array], y: dict[str, Array], sign: int, tolerance: float) -> dict[str, Any]:
    both = np.isfinite(x["value"]) & np.isfinite(y["value"])
    first, second = x["value"][both], y["value"][both]
    gaps, count = first - second, int(both.sum())
    only_a, only_b = int((x["solved"] & ~y["solved"]).sum()), int((y["solved"] & ~x["solved"]).sum())
    return _test(_mean(gaps), gaps.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan, count - 1) | {
        "n_pairs": count,
        "mean_a": _mean(first),
        "mean_b": _mean(second),
        "wins": int((sign * gaps > tolerance).sum()),
        "ties": int((abs(gaps) <= tolerance).sum()),
        "losses": int((sign * gaps < -tolerance).sum()),
        "share_p_raw": stats.binomtest(only_a, only_a + only_b).pvalue if only_a + only_b else 1.0,  # McNemar's
    }


def _unpaired(x: dict[str, Array], y: dict[str, Array]) -> dict[str, Any]:
    """Welch's test on the metric, and Fisher's on the shares."""
    first, second = (side["value"][np.isfinite(side["value"])] for side in (x, y))
    error = freedom = math.nan
    if min(len(first), len(second)) > 1:
        u, v = first.var(ddof=1) / len(first), second.var(ddof=1) / len(second)
        error = math.sqrt(u + v)
        freedom = error**4 / (u**2 / (len(first) - 1) + v**2 / (len(second) - 1)) if error else math.nan
    counts = [[side["solved"].sum(), (~side["solved"]).sum()] for side in (x, y)]
    return _test(_mean(first) - _mean(second), error, freedom) | {
        "n_pairs": 0,
        "mean_a": _mean(first),
        "mean_b": _mean(second),
        **dict.fromkeys(["wins", "ties", "losses"], math.nan),
        "share_p_raw": stats.fisher_exact(counts).pvalue,
    }


def _each_side(x: dict[str, Array], y: dict[str, Array]) -> dict[str, Any]:
    """Shares and costs count every finished draw, solved or not."""
    columns: dict[str, Any] = {}
    for letter, side in (("a", x), ("b", y)):
        share, count = _mean(side["solved"]), len(side["solved"])
        low, high = wilson(np.float64(share), count)
        name = f"solved_{letter}"
        columns |= {f"n_{letter}": count, name: share, f"{name}_low": low, f"{name}_high": high}
        costs = {cost: side.get(cost, np.empty(0)) for cost in COSTS}
        columns |= {f"{cost}_{letter}": _mean(values[np.isfinite(values)]) for cost, values in costs.items()}
    return columns


def holm(p: Array) -> Array:
    """Holm's adjusted p-values. A test that could not be made is no test."""
    adjusted, order = np.full(len(p), np.nan), np.argsort(p)[: np.isfinite(p).sum()]
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def point_columns(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("a")])


def point_words(table: pd.DataFrame, row: pd.Series) -> str:
    units = table.attrs.get("units", {})
    named = xr.Dataset(coords={dim: ((), 0, {"units": unit or "1"}) for dim, unit in units.items()})
    return describe(named, {dim: row[dim] for dim in point_columns(table) if not pd.isna(row[dim])})


def findings(table: pd.DataFrame) -> list[str]:
    """Each row as a sentence."""
    name, unit = table.attrs["name"], f" {table.attrs['unit']}".rstrip()
    name, sentences = name if name[:2].isupper() else name[0].lower() + name[1:], []
    for _, row in table.iterrows():
        a, b, gap = row["a"], row["b"], row["mean_diff"]
        low, high = sorted(np.copysign(1, gap) * np.array([row["ci_low"], row["ci_high"]]))
        basis = f"on the {row['n_pairs']} draws that both solved" if row["paired"] else "unpaired"
        size = f"the {name} with {a} is {abs(gap):.3g}{unit} {'lower' if gap < 0 else 'higher'} than with {b}"
        if math.isnan(gap):
            text = f"{a} and {b} have no solved draws to compare"
        elif math.isnan(low):
            text = f"{size}, on too few draws for an interval"
        elif max(abs(low), abs(high)) <= row["tolerance"]:
            text = f"{a} and {b} give the same {name} to within {row['tolerance']:g}{unit}, {basis}"
        else:
            verdict = f"p = {row['p_value']:.2g}" if row["p_value"] < 0.05 else "not significant"
            text = f"{size} (95 % interval {low:.3g} to {high:.3g}, {verdict}), {basis}"
        if min(row["solved_a"], row["solved_b"]) < 1:
            shares = f"{a} solves {percent(row['solved_a'])} of the draws and {b} {percent(row['solved_b'])}"
            text += f"; {shares} (p = {row['share_p_value']:.2g})"
        where = point_words(table, row)
        sentences.append(f"{where or 'Overall'}: {text}.")
    return sentences
