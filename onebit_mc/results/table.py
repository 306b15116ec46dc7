"""All results of a plan in memory, and their form as a labelled dataset."""

import json
import platform
from collections import defaultdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc import __version__
from onebit_mc.results.batch import Batch
from onebit_mc.results.plan import Plan
from onebit_mc.results.precision import stopping
from onebit_mc.results.variables import ALWAYS, FAILED, PENDING, STATUSES, VARIABLES
from onebit_mc.units import Array

FORMAT_VERSION = 1
PACKAGES = ("numpy", "scipy", "xarray", "netCDF4", "hydra-core", "joblib")
UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "deg": "degree"}  # by the ending of a key


class Table:
    """Arrays are (point, realization, ...). They widen as needed, with NaN where a point has fewer UEs or BSs."""

    def __init__(self, plan: Plan, *, num_bs: int = 1, num_ues: int = 1) -> None:
        self.plan, self.sizes = plan, {"bs": num_bs, "ue": num_ues}
        self.statuses = np.full((len(plan.points), plan.run.realizations), PENDING, np.int8)
        self.values: dict[str, Array] = {}
        self.messages: dict[tuple[int, int], str] = {}
        self.attrs = {"format_version": FORMAT_VERSION, **plan.to_attrs(), "versions": _versions()}
        self._rows = defaultdict(list)  # points with the same settings share their trials
        for row, point_id in enumerate(plan.ids):
            self._rows[point_id.encode()].append(row)
        for name in ALWAYS:
            self._array(name)

    def _array(self, name: str, at_least: tuple[int, ...] = ()) -> Array:
        dims = VARIABLES[name].dims
        self.sizes |= {dim: max(size, self.sizes.get(dim, 1)) for dim, size in zip(dims, at_least, strict=False)}
        shape, old = (*self.statuses.shape, *(self.sizes[dim] for dim in dims)), self.values.get(name)
        if old is None or old.shape != shape:
            self.values[name] = np.full(shape, np.nan)
            if old is not None:
                self.values[name][tuple(map(slice, old.shape))] = old
        return self.values[name]

    def put(self, batch: Batch) -> None:
        """Trials that are not in the plan are left out."""
        ids = batch.point_ids
        for run in np.split(np.arange(len(ids)), np.flatnonzero(ids[1:] != ids[:-1]) + 1):
            run = run[batch.realizations[run] < self.statuses.shape[1]]
            for row in self._rows.get(ids[run[0]], ()) if len(run) else ():
                columns = batch.realizations[run]
                for name, values in batch.values.items():
                    place: tuple[Any, ...] = (row, columns, *map(slice, values.shape[1:]))
                    self._array(name, values.shape[1:])[place] = values[run]
                for failed in run[batch.statuses[run] == FAILED].tolist():
                    self.messages[row, int(batch.realizations[failed])] = batch.messages[failed]
                self.statuses[row, columns] = batch.statuses[run]

    def absorb(self, results: xr.Dataset) -> None:
        """Take over the trials of stored results, wherever their points lie in this plan."""
        plan = Plan.from_attrs(results.attrs)

        def by_point(name: str) -> Array:
            array = results[name].transpose(*plan.dims, "realization", ...).values
            return array.reshape(len(plan.points), *array.shape[len(plan.dims) :])

        values, text = {name: by_point(name) for name in VARIABLES if name in results}, by_point("status")
        codes = np.select([text == status for status in STATUSES], range(len(STATUSES))).astype(np.int8)
        messages = by_point("message") if "message" in results else text
        for row, point_id in enumerate(plan.ids):
            done = np.flatnonzero(codes[row] != PENDING)
            failures = {int(i): str(messages[row, done[i]]) for i in np.flatnonzero(codes[row, done] == FAILED)}
            rows = {name: array[row, done] for name, array in values.items()}
            self.put(Batch(np.full(len(done), point_id, "S24"), done, codes[row, done], rows, failures))

    def dataset(self) -> xr.Dataset:
        """It shares memory with the table."""
        plan, count = self.plan, self.statuses.shape[1]
        if plan.run.precision:  # `realizations` is then only a ceiling
            count = int(np.flatnonzero((self.statuses != PENDING).any(axis=0)).max(initial=0)) + 1

        def variable(array: Array, dims: tuple[str, ...], units: str, long_name: str) -> xr.Variable:
            array = array[:, :count] if dims else array
            shaped = array.reshape(*plan.shape, *array.shape[1:]) if plan.shape else array[0, ...]
            return xr.Variable((*plan.dims, *dims), shaped, {"units": units, "long_name": long_name})

        variables = {
            name: variable(self._array(name), ("realization", *spec.dims), spec.units, spec.long_name)
            for name, spec in VARIABLES.items()
            if name in self.values
        }
        words = np.array(STATUSES, object)[self.statuses]
        variables["status"] = variable(words, ("realization",), "1", "How the trial ended")
        if (failed := np.argwhere(self.statuses == FAILED)).size:
            messages = np.full(self.statuses.shape, "", object)
            messages[tuple(failed.T)] = [self.messages[row, column] for row, column in failed.tolist()]
            variables["message"] = variable(messages, ("realization",), "1", "Why the trial failed")
        if plan.run.precision:
            reasons = stopping(plan, self.statuses, self.values)[1]
            variables["num_realizations"] = variable((self.statuses != PENDING).sum(1), (), "1", "Realizations drawn")
            variables["stop_reason"] = variable(reasons, (), "1", "Why drawing stopped")

        coords = {dim: (dim, np.arange(size)) for v in variables.values() for dim, size in v.sizes.items()}
        results = xr.Dataset(variables, coords, self.attrs)
        for dim, axis in zip(plan.dims, plan.axes, strict=True):
            labels = {"units": UNITS.get(axis.key.rpartition("_")[2], "1"), "long_name": axis.key}
            results.coords[dim] = (dim, np.array(axis.coordinate), labels)
        return results


def _versions() -> str:
    return json.dumps(
        {"onebit_mc": __version__, "python": platform.python_version()} | {p: version(p) for p in PACKAGES}
    )
