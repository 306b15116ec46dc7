"""The containers that carry finished trials from a worker to the results."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from onebit_mc.results.environments import Environment, distinct
from onebit_mc.results.own_code import Reads, merged_reads
from onebit_mc.results.variables import Variable
from onebit_mc.units import Array

ID_TYPE = "S24"
VALUE_PREFIX = "value."  # put before a variable's name in a saved batch, so that no name clashes with another entry


@dataclass(frozen=True)
class Outcome:
    """The result of one trial.

    Attributes:
        status: An index into STATUSES.
        message: The reason why the trial has no solution, if it has none.
        record: The trial's values, by variable name.
        variables: Descriptions of the variables that results/variables.py lacks or describes differently. A variable
            that is not in `record` is NaN, and other trials decide its shape.
        notices: Warnings for the user.
    """

    status: int
    message: str = ""
    record: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @property
    def shaped(self) -> dict[str, Variable]:
        """The entries of `variables` that have a value in this trial, and therefore a known shape."""
        return {name: variable for name, variable in self.variables.items() if name in self.record}


@dataclass(frozen=True)
class Batch:
    """A set of finished trials, stored as arrays with one row per trial.

    Each variable therefore has the same dimensions in all the trials of a batch.

    Attributes:
        point_ids: The id of each trial's sweep point, of type ID_TYPE.
        realizations: The realization index of each trial.
        statuses: The status of each trial, as an index into STATUSES.
        values: An array for each variable name, with NaN where a trial has no value.
        messages: The message of each trial that has one, by row.
        variables: Descriptions of variables, as in `Outcome`.
        environments: The software versions that computed the trials.
        reads: The files that the user's code has read for these trials.
        notices: The distinct warnings of these trials, which the run shows to the user.
    """

    point_ids: Array
    realizations: Array
    statuses: Array
    values: dict[str, Array]
    messages: dict[int, str]
    variables: dict[str, Variable]
    environments: list[Environment]
    reads: Reads = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.statuses)

    @property
    def shaped(self) -> dict[str, Variable]:
        """The entries of `variables` that have values in this batch, and therefore a known shape."""
        return {name: variable for name, variable in self.variables.items() if name in self.values}

    @staticmethod
    def of(point_id: str, realizations: Array, outcomes: Sequence[Outcome], environments: list[Environment]) -> "Batch":
        """Build a batch from the outcomes of the given realizations at one sweep point."""
        variables = _merged_variables(outcomes)
        names = {name for outcome in outcomes for name in outcome.record}
        return Batch(
            point_ids=np.full(len(outcomes), point_id, ID_TYPE),
            realizations=realizations,
            statuses=np.array([outcome.status for outcome in outcomes], np.int8),
            values={name: _column(name, outcomes) for name in names},
            messages={row: outcome.message for row, outcome in enumerate(outcomes) if outcome.message},
            variables=variables,
            environments=environments,
            notices=_distinct_notices(outcomes),
        )

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        """Concatenate several batches into one batch, keeping the order of the trials."""
        sizes = [len(batch) for batch in batches]
        values = {}
        for name in {name for batch in batches for name in batch.values}:
            values[name] = _stack([batch.values.get(name) for batch in batches], sizes)
        messages: dict[int, str] = {}
        first_row = 0
        for batch in batches:
            messages |= {first_row + row: text for row, text in batch.messages.items()}
            first_row += len(batch)
        return Batch(
            point_ids=np.concatenate([batch.point_ids for batch in batches]),
            realizations=np.concatenate([batch.realizations for batch in batches]),
            statuses=np.concatenate([batch.statuses for batch in batches]),
            values=values,
            messages=messages,
            variables=_merged_variables(batches),
            environments=distinct(environment for batch in batches for environment in batch.environments),
            reads=reduce(merged_reads, (batch.reads for batch in batches)),
            notices=_distinct_notices(batches),
        )

    def renamed(self, new_ids: Mapping[str, str]) -> "Batch":
        """Return a copy of the batch in which each point id that is a key of `new_ids` is replaced by its new id."""
        ids = [new_ids.get(old, old) for old in self.point_ids.astype(str).tolist()]
        return replace(self, point_ids=np.array(ids, ID_TYPE))

    def to_bytes(self) -> bytes:
        """Serialise the batch as an .npz file without pickles, which is the format of a part file."""
        entries: dict[str, Any] = {
            "ids": self.point_ids,
            "realizations": self.realizations,
            "statuses": self.statuses,
            "messages": json.dumps(list(self.messages.items())),
            "variables": json.dumps({name: asdict(variable) for name, variable in self.variables.items()}),
            "environments": json.dumps(self.environments),
            "reads": json.dumps(self.reads),
            "notices": json.dumps(self.notices),
        }
        entries |= {VALUE_PREFIX + name: values for name, values in self.values.items()}
        file = io.BytesIO()
        np.savez(file, **entries)
        return file.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> "Batch":
        """Read a batch from the content of a part file, written by any release.

        Parts of format 1 have no environments and no VALUE_PREFIX. Parts from before release 0.3.0 have no `reads`.
        """
        entries = dict(np.load(io.BytesIO(data)))
        point_ids = entries.pop("ids")
        realizations = entries.pop("realizations")
        statuses = entries.pop("statuses")
        messages = dict(json.loads(str(entries.pop("messages"))))
        environments = json.loads(str(entries.pop("environments", "[]")))
        reads = json.loads(str(entries.pop("reads", "{}")))
        notices = tuple(json.loads(str(entries.pop("notices", "[]"))))
        variables = {}
        for name, described in json.loads(str(entries.pop("variables", "{}"))).items():
            variables[name] = Variable(**described | {"dims": tuple(described["dims"])})
        values = {name.removeprefix(VALUE_PREFIX): array for name, array in entries.items()}
        return Batch(point_ids, realizations, statuses, values, messages, variables, environments, reads, notices)


def have_same_dims(a: Mapping[str, Variable], b: Mapping[str, Variable]) -> bool:
    """Return whether two sets of variables agree in their dimensions, so that their trials can share a batch."""
    return all(a[name].dims == b[name].dims for name in a.keys() & b.keys())


def _distinct_notices(sources: Sequence[Outcome | Batch]) -> tuple[str, ...]:
    """Return the warnings of several outcomes or batches, in order and without duplicates."""
    return tuple(dict.fromkeys(notice for source in sources for notice in source.notices))


def _merged_variables(sources: Sequence[Outcome | Batch]) -> dict[str, Variable]:
    """Merge the variable descriptions of outcomes or batches, preferring descriptions that come with a value."""
    described = {name: variable for source in sources for name, variable in source.variables.items()}
    return described | {name: variable for source in sources for name, variable in source.shaped.items()}


def _column(name: str, outcomes: Sequence[Outcome]) -> Array:
    """Stack the values of one variable into an array with a row per outcome, with NaN for missing entries."""
    try:
        return np.array([outcome.record[name] for outcome in outcomes], float)
    except (KeyError, ValueError):  # some records lack the variable, or the lengths differ
        rows = [np.array([outcome.record[name]], float) if name in outcome.record else None for outcome in outcomes]
        return _stack(rows, [1] * len(rows))


def _stack(blocks: Sequence[Array | None], sizes: Sequence[int]) -> Array:
    """Stack blocks of `sizes` rows vertically, with NaN where a block is None or smaller than the other blocks."""
    widest = np.max([block.shape for block in blocks if block is not None], axis=0)
    stacked = np.full((sum(sizes), *widest[1:]), np.nan)
    top = 0
    for block, size in zip(blocks, sizes, strict=True):
        if block is not None:
            stacked[top : top + size][corner(block.shape)] = block
        top += size
    return stacked


def corner(shape: Sequence[int]) -> tuple[slice, ...]:
    """Return the slices that select the leading block of the given shape from a larger array."""
    return tuple(slice(size) for size in shape)
