"""The table of `compare`: a row for each pair of sides at each sweep point where they meet."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.metrics import lower_is_better, main_metrics, per_realization
from onebit_mc.analysis.sides import Side, default_dim, meetings, sides_of
from onebit_mc.analysis.significance import Draws, holm, mean_or_nan, paired_outcome, unpaired_outcome
from onebit_mc.analysis.summaries import wilson
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.analysis.words import name_of, unit_of
from onebit_mc.results.store import load
from onebit_mc.units import Array, check_range

Results = xr.Dataset | str | Path


@dataclass(frozen=True)
class _Row:
    point: dict[str, Any]  # a label for each swept dimension
    columns: dict[str, Any]


def compare(
    results: Results | Sequence[Results], by: str | None = None, metric: str | None = None, *, tolerance: float = 0.01
) -> pd.DataFrame:
    """Compare solvers, or the values of any other key, two at a time and draw by draw.

    Sides with different seeds share no draws. They are compared unpaired, with a warning.

    Args:
        results: A dataset, the path of a run, or a list of either. Several runs may differ only in `by`, the seed
            and their size.
        by: The swept dimension or config key whose values are the sides. If left out: the solver, unless a single
            run sweeps no solver and has one obvious dimension to compare along.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. It is averaged over a draw's UEs first.
            If left out: what the problem optimises.
        tolerance: The largest difference on one draw that is a tie, in the metric's unit.

    Returns:
        A row per pair and sweep point. Its columns are the point's labels, then:

        - `a`, `b`: the two sides.
        - `mean_diff`, `ci_low`, `ci_high`: a - b with its 95 % interval, in the metric's unit (dB for dBm).
        - `p_value`, `p_raw`: the t-test, with and without Holm's correction over the table.
        - `n_pairs`, `mean_a`, `mean_b`: the number of draws that both solved, and each side's mean on them.
        - `wins`, `ties`, `losses`: those draws, counted for a.
        - `share_p_value`, `share_p_raw`: the test of the solved shares, with and without the correction.
        - `n_a`, `solved_a`, `solved_a_low`, `solved_a_high`: the number of finished draws, and the share solved with
          its 95 % interval. The same for b.
        - `evaluations_a`, `seconds_a`: the mean cost of a finished draw. The same for b.
        - `paired`, `metric`, `tolerance`: how the row was computed.

    Example:
        >>> import xarray as xr
        >>> import onebit_mc as ob
        >>> results = xr.Dataset(
        ...     {
        ...         "min_sindr": (("solver", "realization"), [[5.0, 7.0, 9.0], [4.0, 5.0, 9.0]]),
        ...         "status": (("solver", "realization"), [["solved"] * 3] * 2),
        ...     },
        ...     coords={"solver": ["mine", "baseline"], "realization": [0, 1, 2]},
        ... )
        >>> table = ob.compare(results, by="solver", metric="min_sindr")
        >>> table[["a", "b", "mean_diff", "wins", "ties", "losses"]]
              a         b  mean_diff  wins  ties  losses
        0  mine  baseline        1.0     2     1       0
    """
    check_range("tolerance", tolerance, 0)
    runs = _loaded(results)
    metric = metric or _shared_metric(runs[0])
    values = per_realization(runs[0], metric)  # for the name and unit; an unknown metric stops here
    by = by or default_dim(runs)
    rows = list(_rows(sides_of(runs, by), metric, tolerance))

    table = pd.DataFrame([row.point | row.columns for row in rows])
    _insert_corrected(table, "p_value", raw="p_raw")
    _insert_corrected(table, "share_p_value", raw="share_p_raw")
    if not table["paired"].all():
        warnings.warn(
            "some sides do not share their draws: they are compared unpaired, each on what it solved", stacklevel=2
        )
    table = table.assign(metric=metric, tolerance=tolerance)

    dims = list(dict.fromkeys(dim for row in rows for dim in row.point))
    table.attrs = {
        "by": by,
        "name": name_of(values),
        "unit": unit_of(values, of_difference=True),
        "units": {dim: unit_of(run[dim]) for run in runs for dim in dims if dim in run.coords},
    }
    other_columns = [column for column in table if column not in dims]
    return table[dims + other_columns]


def _loaded(results: Results | Sequence[Results]) -> list[xr.Dataset]:
    given = [results] if isinstance(results, Results) else list(results)
    if not given or not all(isinstance(run, Results) for run in given):
        raise ValueError("results must be a dataset or a path, or a list of them")
    return [run if isinstance(run, xr.Dataset) else load(run) for run in given]


def _shared_metric(results: xr.Dataset) -> str:
    metrics = main_metrics(results)
    if len(metrics) > 1:
        raise ValueError("these problems optimise different things: name the metric, as in --metric min_sindr")
    return metrics[0]


def _rows(sides: Sequence[Side], metric: str, tolerance: float) -> Iterator[_Row]:
    with_draws = [(side, _draws_of(side.results, metric)) for side in sides]
    for (side_a, draws_a), (side_b, draws_b) in itertools.combinations(with_draws, 2):
        common, common_in_a, common_in_b = np.intersect1d(
            side_a.results["realization"], side_b.results["realization"], return_indices=True
        )
        for meeting in meetings(side_a, side_b):
            a = draws_a.select(meeting.index_a)
            b = draws_b.select(meeting.index_b)
            paired = meeting.share_draws and len(common) > 0
            if paired:
                both_finished = a.finished[common_in_a] & b.finished[common_in_b]
                a = a.select(common_in_a[both_finished])
                b = b.select(common_in_b[both_finished])
                outcome = paired_outcome(a, b, tolerance=tolerance, lower_wins=lower_is_better(metric))
            else:
                a = a.select(a.finished)
                b = b.select(b.finished)
                outcome = unpaired_outcome(a, b)
            columns = {
                "a": side_a.label,
                "b": side_b.label,
                **asdict(outcome),
                **_share_and_costs(a, "a"),
                **_share_and_costs(b, "b"),
                "paired": paired,
            }
            yield _Row(meeting.labels, columns)


def _draws_of(results: xr.Dataset, metric: str) -> Draws:
    """With arrays of shape (point, realization)."""
    status = results["status"]

    def by_point(variable: xr.DataArray) -> Array:
        ordered = variable.broadcast_like(status).transpose(*swept_dims(results), "realization")
        return ordered.values.reshape(-1, results.sizes["realization"])

    not_recorded = xr.DataArray(np.nan)
    return Draws(
        value=by_point(per_realization(results, metric)),
        solved=by_point(status == "solved"),
        finished=by_point(status != "pending"),
        evaluations=by_point(results.get("evaluations", not_recorded)),
        seconds=by_point(results.get("seconds", not_recorded)),
    )


def _share_and_costs(draws: Draws, letter: str) -> dict[str, Any]:
    """The columns of side `letter` alone. They count every finished draw, solved or not."""
    count = len(draws.solved)
    share = mean_or_nan(draws.solved)
    low, high = wilson(np.float64(share), count)
    return {
        f"n_{letter}": count,
        f"solved_{letter}": share,
        f"solved_{letter}_low": low,
        f"solved_{letter}_high": high,
        f"evaluations_{letter}": mean_or_nan(draws.evaluations[np.isfinite(draws.evaluations)]),
        f"seconds_{letter}": mean_or_nan(draws.seconds[np.isfinite(draws.seconds)]),
    }


def _insert_corrected(table: pd.DataFrame, name: str, *, raw: str) -> None:
    """Put Holm's correction of the column `raw` in front of it."""
    corrected = holm(table[raw].to_numpy(float))
    table.insert(table.columns.get_loc(raw), name, corrected)
