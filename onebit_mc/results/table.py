"""All results of a plan in memory, and their form as a labelled dataset."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.results.batch import ID_TYPE, Batch, corner
from onebit_mc.results.environments import Environment, distinct, environments_from_attrs, environments_to_attrs
from onebit_mc.results.formats import plan_from_attrs, plan_to_attrs
from onebit_mc.results.plan import Plan
from onebit_mc.results.precision import stopping
from onebit_mc.results.variables import ALWAYS, FAILED, PENDING, STATUSES, VARIABLES, Variable
from onebit_mc.units import Array

UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "deg": "degree"}  # of a swept key, by its ending


class Table:
    """Arrays are (point, realization, ...). They widen as needed, with NaN where a point has fewer UEs or BSs."""

    def __init__(self, plan: Plan, *, num_bs: int = 1, num_ues: int = 1) -> None:
        self.plan = plan
        self.statuses = np.full((len(plan.points), plan.run.realizations), PENDING, np.int8)
        self.values: dict[str, Array] = {}
        self.variables = dict(VARIABLES)
        self.messages: dict[tuple[int, int], str] = {}  # by point and realization
        self.environments: list[Environment] = []
        self._sizes = {"bs": num_bs, "ue": num_ues}
        self._plan_attrs = plan_to_attrs(plan)
        self._rows: dict[bytes, list[int]] = defaultdict(list)  # points with the same id share their trials
        for row, point_id in enumerate(plan.ids):
            self._rows[point_id.encode()].append(row)
        for name in ALWAYS:
            self._array(name)

    def put(self, batch: Batch) -> None:
        """Enter a batch. Trials that are not in the plan are left out."""
        ids = batch.point_ids
        next_point_starts = np.flatnonzero(ids[1:] != ids[:-1]) + 1
        for trials in np.split(np.arange(len(batch)), next_point_starts):
            planned = trials[batch.realizations[trials] < self.plan.run.realizations]
            if len(planned):
                for row in self._rows.get(ids[planned[0]], ()):
                    self._put_row(row, batch, planned)
        self.environments = distinct([*self.environments, *batch.environments])

    def _put_row(self, row: int, batch: Batch, trials: Array) -> None:
        columns = batch.realizations[trials]
        self.statuses[row, columns] = batch.statuses[trials]
        for name, values in batch.values.items():
            inner_shape = values.shape[1:]
            place: Any = (row, columns, *corner(inner_shape))
            self._array(name, inner_shape)[place] = values[trials]
        for trial in trials[batch.statuses[trials] == FAILED].tolist():
            self.messages[row, int(batch.realizations[trial])] = batch.messages[trial]

    def _array(self, name: str, at_least: tuple[int, ...] = ()) -> Array:
        """That variable's array, made or widened so that its inner dimensions have at least those sizes."""
        dims = self.variables[name].dims
        for dim, size in zip(dims, at_least, strict=False):
            self._sizes[dim] = max(size, self._sizes.get(dim, 1))
        shape = (*self.statuses.shape, *(self._sizes[dim] for dim in dims))
        old = self.values.get(name)
        if old is None or old.shape != shape:
            self.values[name] = np.full(shape, np.nan)
            if old is not None:
                self.values[name][corner(old.shape)] = old
        return self.values[name]

    def absorb(self, results: xr.Dataset) -> None:
        """Take over the trials of stored results, wherever their points lie in this plan."""
        plan = plan_from_attrs(results.attrs)
        trial_dims = (*plan.dims, "realization")

        def by_point(name: str) -> Array:
            array = results[name].transpose(*trial_dims, ...).values
            return array.reshape(len(plan.points), *array.shape[len(plan.dims) :])

        stored = _numeric_variables(results, trial_dims)
        self.variables = stored | self.variables
        values = {name: by_point(name) for name in stored}
        words = by_point("status")
        statuses = np.select([words == status for status in STATUSES], range(len(STATUSES))).astype(np.int8)
        messages = by_point("message") if "message" in results else words
        environments = environments_from_attrs(results.attrs)
        for row, point_id in enumerate(plan.ids):
            done = np.flatnonzero(statuses[row] != PENDING)
            failed = np.flatnonzero(statuses[row, done] == FAILED).tolist()
            batch = Batch(
                point_ids=np.full(len(done), point_id, ID_TYPE),
                realizations=done,
                statuses=statuses[row, done],
                values={name: array[row, done] for name, array in values.items()},
                messages={trial: str(messages[row, done[trial]]) for trial in failed},
                environments=environments,
            )
            self.put(batch)

    def fill_in(self, name: str, point_id: str, values: Array) -> None:
        """Give a point's finished trials a variable (realization,) that the release which ran them did not store."""
        for row in self._rows[point_id.encode()]:
            finished = self.statuses[row] != PENDING
            self._array(name)[row, finished] = values[finished]

    def dataset(self) -> xr.Dataset:
        """The results as users see them. The dataset shares its memory with the table."""
        plan = self.plan
        count = plan.run.realizations
        if plan.run.precision:  # that is then only a ceiling
            finished = np.flatnonzero((self.statuses != PENDING).any(axis=0))
            count = int(finished.max(initial=0)) + 1

        def per_trial(array: Array, variable: Variable) -> xr.Variable:
            return self._labelled(array[:, :count], ("realization", *variable.dims), variable)

        variables = {}
        for name, variable in self.variables.items():
            if name in self.values:
                variables[name] = per_trial(self._array(name), variable)
        words = np.array(STATUSES, object)[self.statuses]
        variables["status"] = per_trial(words, Variable((), "1", "How the trial ended"))
        if (self.statuses == FAILED).any():
            variables["message"] = per_trial(self._message_array(), Variable((), "1", "Why the trial failed"))
        if plan.run.precision:
            counts = (self.statuses != PENDING).sum(axis=1)
            reasons = stopping(plan, self.statuses, self.values).reasons
            variables["num_realizations"] = self._labelled(counts, (), Variable((), "1", "Realizations drawn"))
            variables["stop_reason"] = self._labelled(reasons, (), Variable((), "1", "Why drawing stopped"))
        attrs = self._plan_attrs | environments_to_attrs(self.environments)
        return xr.Dataset(variables, self._coordinates(variables), attrs)

    def _labelled(self, array: Array, dims: tuple[str, ...], variable: Variable) -> xr.Variable:
        """An array (point, *dims), with its points laid out along the swept dimensions."""
        shaped = array.reshape((*self.plan.shape, *array.shape[1:]))
        return xr.Variable((*self.plan.dims, *dims), shaped, variable.attrs)

    def _message_array(self) -> Array:
        messages = np.full(self.statuses.shape, "", object)
        for trial, message in self.messages.items():
            if self.statuses[trial] == FAILED:  # and not retried since
                messages[trial] = message
        return messages

    def _coordinates(self, variables: dict[str, xr.Variable]) -> dict[Any, Any]:
        coords: dict[Any, Any] = {}
        for variable in variables.values():
            coords |= {dim: np.arange(size) for dim, size in variable.sizes.items()}
        for dim, axis in zip(self.plan.dims, self.plan.axes, strict=True):
            ending = axis.key.rpartition("_")[2]
            coords[dim] = (dim, np.array(axis.coordinate), {"units": UNITS.get(ending, "1"), "long_name": axis.key})
        return coords


def _numeric_variables(results: xr.Dataset, trial_dims: tuple[str, ...]) -> dict[str, Variable]:
    """All that hold numbers per trial, so that one which this release does not know is kept too."""
    found = {}
    for name, array in results.data_vars.items():
        if array.dtype.kind == "f" and set(trial_dims) <= set(array.dims):
            dims = tuple(str(dim) for dim in array.dims if dim not in trial_dims)
            attrs: dict[str, Any] = {"units": "1", "long_name": str(name)} | array.attrs
            found[str(name)] = Variable(dims, attrs["units"], attrs["long_name"], attrs.get("better"))
    return found
