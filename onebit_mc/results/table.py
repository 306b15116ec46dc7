"""The in-memory table of all results of a plan, and its conversion to a labelled dataset."""

import json
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.results.batch import ID_TYPE, Batch, Outcome, corner
from onebit_mc.results.environments import Environment, distinct, environments_from_attrs, environments_to_attrs
from onebit_mc.results.formats import plan_from_attrs, plan_to_attrs
from onebit_mc.results.names import our_variable, stored_name
from onebit_mc.results.own_code import Reads, merged_reads, reads_from_attrs
from onebit_mc.results.plan import Plan
from onebit_mc.results.precision import stopping
from onebit_mc.results.variables import (
    ALWAYS,
    FAILED,
    OF_QAM,
    PENDING,
    SOLVED,
    STATUSES,
    VARIABLES,
    RecordError,
    Variable,
    changes_shape,
    name_is_taken,
    units_by_ending,
)
from onebit_mc.units import Array


class Table:
    """The results of all trials of a plan, as arrays of shape (point, realization, ...).

    The arrays grow as needed, and are padded with NaN where a sweep point has fewer UEs or BSs. A row is the index of a
    sweep point in the plan.
    """

    def __init__(self, plan: Plan, *, num_bs: int = 1, num_ues: int = 1) -> None:
        self.plan = plan
        self.statuses = np.full((len(plan.points), plan.run.realizations), PENDING, np.int8)
        self.values: dict[str, Array] = {}
        self.variables = dict(VARIABLES)
        self.messages: dict[tuple[int, int], str] = {}  # by point and realization
        self.environments: list[Environment] = []
        self.reads: Reads = {}
        self._sizes = {"bs": num_bs, "ue": num_ues}
        self._plan_attrs = plan_to_attrs(plan)
        self._rows: dict[bytes, list[int]] = defaultdict(list)  # points with the same id share their trials
        for row, point_id in enumerate(plan.ids):
            self._rows[point_id.encode()].append(row)
        for name in ALWAYS:
            self._array(name)

    def put(self, batch: Batch) -> None:
        """Store the trials of a batch in the table, ignoring trials that are not in the plan."""
        ids = batch.point_ids
        next_point_starts = np.flatnonzero(ids[1:] != ids[:-1]) + 1
        for trials in np.split(np.arange(len(batch)), next_point_starts):
            planned = trials[batch.realizations[trials] < self.plan.run.realizations]
            if len(planned):
                for row in self._rows.get(ids[planned[0]], ()):
                    self._put_row(row, batch, planned)

    def _put_row(self, row: int, batch: Batch, trials: Array) -> None:
        """Store the batch's trials with the indices `trials` at the sweep point `row`.

        A trial is marked as failed if one of its variables has the wrong dimensions.
        """
        columns = batch.realizations[trials]
        wrong_shapes = {}  # by variable name, the realizations in which that variable has the wrong dimensions
        for name, variable in batch.variables.items():
            if name in batch.values:
                given = columns[has_value(batch.values[name][trials], inner_from=1)]
                if not self._adopt_dims(name, variable, row, given):
                    wrong_shapes[name] = given
            elif name not in self.values:
                self.variables[name] = variable
                self._array(name)
        for name in batch.values.keys() - wrong_shapes.keys():
            inner_shape = batch.values[name].shape[1:]
            place: Any = (row, columns, *corner(inner_shape))
            self._array(name, inner_shape)[place] = batch.values[name][trials]
        for trial in trials[batch.statuses[trials] != SOLVED].tolist():
            self.messages[row, int(batch.realizations[trial])] = batch.messages.get(trial, "")
        self.environments = distinct([*self.environments, *batch.environments])
        self.reads = merged_reads(self.reads, batch.reads)
        self.statuses[row, columns] = batch.statuses[trials]  # last, so an interrupt leaves no partial trial
        for name, realizations in wrong_shapes.items():
            self._fail(row, realizations, changes_shape(name))

    def _adopt_dims(self, name: str, variable: Variable, row: int, realizations: Array) -> bool:
        """Adopt the dimensions that new trials give a variable, if possible, and return whether they were adopted.

        If trials disagree, the earliest realization with a value decides, and stored trials that disagree with it are
        marked as failed. A disagreement between different solvers raises RecordError.
        """
        is_reserved = name in self.plan.option_variables and name not in self.plan.points[row].option_variables
        if is_reserved and len(realizations):
            raise RecordError(name_is_taken(name))
        if name in self.values and self.variables[name].dims != variable.dims:
            if not len(realizations):
                return False
            is_held = has_value(self.values[name], inner_from=2)
            holders = np.flatnonzero(is_held.any(axis=1)).tolist()
            if len({self.plan.points[each].choices["solver"].id for each in [row, *holders]}) > 1:
                raise RecordError(changes_shape(name))
            if is_held[:, : realizations.min() + 1].any():
                return False
            for holder in holders:
                self._fail(holder, np.flatnonzero(is_held[holder]), changes_shape(name))
            del self.values[name]
        self.variables[name] = variable
        return True

    def _fail(self, row: int, realizations: Array, message: str) -> None:
        """Mark the given realizations of a sweep point as failed with `message`, and erase their values."""
        self.forget(row, realizations)
        for twin in self._rows[self.plan.ids[row].encode()]:
            self.statuses[twin, realizations] = FAILED
            self.messages |= {(twin, realization): message for realization in realizations.tolist()}

    def outcome(self, row: int, realization: int) -> Outcome:
        """Return one stored trial as an `Outcome`. Its arrays keep their NaN padding."""
        record = {name: values[row, realization] for name, values in self.values.items()}
        record = {name: value for name, value in record.items() if not np.isnan(value).all()}
        variables = {name: self.variables[name] for name in record if self.variables[name] != VARIABLES.get(name)}
        status = int(self.statuses[row, realization])
        message = "" if status == SOLVED else self.messages.get((row, realization), "")
        return Outcome(status, message, record, variables)

    def _array(self, name: str, at_least: tuple[int, ...] = ()) -> Array:
        """Return a variable's array, created or enlarged so that its inner dimensions have the sizes `at_least`."""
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

    def absorb(self, results: xr.Dataset, *, whole: bool = True) -> None:
        """Copy the trials that this table lacks from stored results, matching the sweep points by id.

        If `whole` is false, the variables and the padding that only the other stored points need are not copied.
        """
        plan = plan_from_attrs(results.attrs)
        trial_dims = (*plan.dims, "realization")

        def by_point(name: str) -> Array:
            array = results[name].transpose(*trial_dims, ...).values
            return array.reshape(len(plan.points), *array.shape[len(plan.dims) :])

        taken_by_user = [name for name in OF_QAM if getattr(our_variable(results, name), "name", None) != name]
        ours = {stored_name(name, plan.dims, taken_by_user): name for name in VARIABLES}
        in_file = _numeric_variables(results, trial_dims)
        stored = {ours.get(name, name): variable for name, variable in in_file.items()}
        values = {ours.get(name, name): by_point(name) for name in in_file}
        words = by_point("status")
        statuses = np.select([words == status for status in STATUSES], range(len(STATUSES))).astype(np.int8)
        messages = by_point("message") if "message" in results else np.full(words.shape, "")
        environments = environments_from_attrs(results.attrs)
        reads = reads_from_attrs(results.attrs)
        for row, point_id in enumerate(plan.ids):
            if point_id.encode() not in self._rows:
                continue
            done = np.flatnonzero(statuses[row, : self.plan.run.realizations] != PENDING)
            done = done[self.statuses[self._rows[point_id.encode()][0], done] == PENDING]
            unsolved = np.flatnonzero(statuses[row, done] != SOLVED).tolist()
            own_values = {name: array[row, done] for name, array in values.items()}
            if not whole:
                own_values = _without_padding(own_values)
            parts = plan.points[row].own_parts(plan.code).values() if reads else ()
            batch = Batch(
                point_ids=np.full(len(done), point_id, ID_TYPE),
                realizations=done,
                statuses=statuses[row, done],
                values=own_values,
                messages={trial: str(messages[row, done[trial]]) for trial in unsolved},
                variables={name: _current_description(name, stored[name]) for name in own_values},
                environments=environments,
                reads={part.id: reads[part.id] for part in parts if part.id in reads},
            )
            self.put(batch)

    def forget(self, row: int, realizations: Array) -> None:
        """Erase trials of a sweep point and mark them as pending. `realizations` holds indices or a Boolean mask."""
        for twin in self._rows[self.plan.ids[row].encode()]:
            self.statuses[twin, realizations] = PENDING
            for values in self.values.values():
                values[twin, realizations] = np.nan

    def fill_in(self, name: str, point_id: str, values: Array) -> None:
        """Add a variable, of shape (realization,), to a point's finished trials whose release did not store it."""
        for row in self._rows[point_id.encode()]:
            finished = self.statuses[row] != PENDING
            self._array(name)[row, finished] = values[finished]

    def dataset(self) -> xr.Dataset:
        """Return the results as the labelled dataset that users see. The dataset shares its memory with the table."""
        plan = self.plan
        count = plan.run.realizations
        if plan.run.precision:  # `realizations` is then only an upper limit
            finished = np.flatnonzero((self.statuses != PENDING).any(axis=0))
            count = int(finished.max(initial=0)) + 1

        def per_trial(array: Array, variable: Variable) -> xr.Variable:
            return self._labelled(array[:, :count], ("realization", *variable.dims), variable)

        self._add_missing_metrics()
        variables = {}
        for name in [*VARIABLES, *sorted(self.values.keys() - VARIABLES.keys())]:
            if name in self.values:
                variables[stored_name(name, plan.dims, self.values)] = per_trial(
                    self._array(name), self.variables[name]
                )
        if "data_share" in self.values:  # so that one formula serves all points, also those without pilots
            fractions = self.values["data_share"]
            fractions[np.isnan(fractions) & (self.statuses == SOLVED)] = 1
        words = np.array(STATUSES, object)[self.statuses]
        variables["status"] = per_trial(words, Variable((), "1", "How the trial ended"))
        messages = {trial: text for trial, text in self.messages.items() if text and self.statuses[trial] > SOLVED}
        if messages:
            texts = np.full(self.statuses.shape, "", object)
            texts[tuple(np.transpose(list(messages)))] = np.array(list(messages.values()), object)
            variables["message"] = per_trial(texts, Variable((), "1", "Why the trial has no solution"))
        if plan.run.precision:
            counts = (self.statuses != PENDING).sum(axis=1)
            reasons = stopping(plan, self.statuses, self.values, self.variables).reasons
            variables["num_realizations"] = self._labelled(counts, (), Variable((), "1", "Realizations drawn"))
            variables["stop_reason"] = self._labelled(reasons, (), Variable((), "1", "Why drawing stopped"))
        attrs = self._plan_attrs | environments_to_attrs(self.environments)
        if any(self.reads.values()):
            attrs["reads"] = json.dumps(self.reads)
        return xr.Dataset(variables, self._coordinates(variables), attrs)

    def _add_missing_metrics(self) -> None:
        """Add an array of NaN for each user's metric that has no value in any trial, as when no trial is solved."""
        for name, metric in self.plan.points[0].own_metrics.items():
            keys = metric.keys
            if keys["function"] is not None and name not in self.values:
                dims = (keys["per"],) if keys.get("per") else ()
                units = keys.get("units") or units_by_ending(name)
                self.variables[name] = Variable(dims, units, keys.get("long_name") or name, keys.get("better"))
                self._array(name)

    def _labelled(self, array: Array, dims: tuple[str, ...], variable: Variable) -> xr.Variable:
        """Convert an array (point, *dims) to an xarray variable, splitting the point axis into swept dimensions."""
        shaped = array.reshape((*self.plan.shape, *array.shape[1:]))
        return xr.Variable((*self.plan.dims, *dims), shaped, variable.attrs)

    def _coordinates(self, variables: dict[str, xr.Variable]) -> dict[Any, Any]:
        """Return the dataset's coordinates: labels for the swept dimensions, and indices for the other dimensions."""
        coords: dict[Any, Any] = {}
        for variable in variables.values():
            coords |= {dim: np.arange(size) for dim, size in variable.sizes.items()}
        for dim, axis in zip(self.plan.dims, self.plan.axes, strict=True):
            coords[dim] = (dim, np.array(axis.coordinate), {"units": units_by_ending(axis.key), "long_name": axis.key})
        return coords


def has_value(values: Array, *, inner_from: int) -> Array:
    """Return, for each trial, whether any entry is not NaN. A trial's entries lie on the axes from `inner_from` on."""
    return np.asarray(~np.isnan(values).all(axis=tuple(range(inner_from, values.ndim))))


def _without_padding(values: dict[str, Array]) -> dict[str, Array]:
    """Trim arrays (trial, ...) of the trailing entries that are NaN in all trials, and drop arrays that are all NaN."""
    trimmed = {}
    for name, array in values.items():
        present = np.argwhere(~np.isnan(array).all(axis=0))
        if len(present):
            trimmed[name] = array[(slice(None), *corner(present.max(axis=0) + 1))]
    return trimmed


def _current_description(name: str, stored: Variable) -> Variable:
    """Return the current description of a built-in variable, with its stored units, or else the stored description.

    A built-in variable thereby gains the attributes that the release which stored it did not have.
    """
    return replace(VARIABLES[name], units=stored.units) if name in VARIABLES else stored


def _numeric_variables(results: xr.Dataset, trial_dims: tuple[str, ...]) -> dict[str, Variable]:
    """Describe every floating-point variable per trial in a dataset, including those unknown to this release."""
    found = {}
    for name, array in results.data_vars.items():
        if array.dtype.kind == "f" and set(trial_dims) <= set(array.dims):
            dims = tuple(str(dim) for dim in array.dims if dim not in trial_dims)
            attrs: dict[str, Any] = {"units": "1", "long_name": str(name)} | array.attrs
            found[str(name)] = Variable(dims, attrs["units"], attrs["long_name"], attrs.get("better"))
    return found
