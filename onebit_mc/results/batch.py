"""Finished trials on their way from a worker to the results."""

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
VALUE_PREFIX = "value."  # of a variable's entry in a saved batch, so that any name is safe there


@dataclass(frozen=True)
class Outcome:
    """How one trial ended: an index into STATUSES, why if it has no solution, and its numbers by variable.

    `variables` describes those of the numbers that are not as results/variables.py has them. One that is not in
    `record` is NaN, and leaves its shape to other trials. `notices` are warnings for the user.
    """

    status: int
    message: str = ""
    record: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @property
    def shaped(self) -> dict[str, Variable]:
        """The `variables` that have a value."""
        return {name: variable for name, variable in self.variables.items() if name in self.record}


@dataclass(frozen=True)
class Batch:
    """Some trials. Each array has one row per trial, so each variable has the same dimensions in all.

    Attributes:
        point_ids: of type ID_TYPE.
        realizations: their indices.
        statuses: indices into STATUSES.
        values: by variable, with NaN where a trial has none.
        messages: by row, where a trial has one.
        variables: as in `Outcome`.
        environments: those that computed the trials.
        reads: the files that the user's code has read for them.
        notices: the distinct warnings of these trials, which the run shows.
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
        """The `variables` that have values."""
        return {name: variable for name, variable in self.variables.items() if name in self.values}

    @staticmethod
    def of(point_id: str, realizations: Array, outcomes: Sequence[Outcome], environments: list[Environment]) -> "Batch":
        """From the outcomes of these realizations at one point."""
        variables = _described(outcomes)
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
        """All their trials, in order."""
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
            variables=_described(batches),
            environments=distinct(environment for batch in batches for environment in batch.environments),
            reads=reduce(merged_reads, (batch.reads for batch in batches)),
            notices=_distinct_notices(batches),
        )

    def renamed(self, new_ids: Mapping[str, str]) -> "Batch":
        """With the points' ids replaced, where `new_ids` has them."""
        ids = [new_ids.get(old, old) for old in self.point_ids.astype(str).tolist()]
        return replace(self, point_ids=np.array(ids, ID_TYPE))

    def to_bytes(self) -> bytes:
        """The content of a part: an .npz file without pickles."""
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
        """Parts of format 1 have no environments and no prefixes, and those before 0.3.0 no reads."""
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
    """Whether trials with these variables can share a batch."""
    return all(a[name].dims == b[name].dims for name in a.keys() & b.keys())


def _distinct_notices(holders: Sequence[Outcome | Batch]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(notice for holder in holders for notice in holder.notices))


def _described(holders: Sequence[Outcome | Batch]) -> dict[str, Variable]:
    described = {name: variable for holder in holders for name, variable in holder.variables.items()}
    return described | {name: variable for holder in holders for name, variable in holder.shaped.items()}


def _column(name: str, outcomes: Sequence[Outcome]) -> Array:
    """One variable of all the outcomes."""
    try:
        return np.array([outcome.record[name] for outcome in outcomes], float)
    except (KeyError, ValueError):  # not in every record, or not of one length
        rows = [np.array([outcome.record[name]], float) if name in outcome.record else None for outcome in outcomes]
        return _stack(rows, [1] * len(rows))


def _stack(blocks: Sequence[Array | None], sizes: Sequence[int]) -> Array:
    """Blocks of `sizes` rows, one under another, with NaN for what is missing or short."""
    widest = np.max([block.shape for block in blocks if block is not None], axis=0)
    stacked = np.full((sum(sizes), *widest[1:]), np.nan)
    top = 0
    for block, size in zip(blocks, sizes, strict=True):
        if block is not None:
            stacked[top : top + size][corner(block.shape)] = block
        top += size
    return stacked


def corner(shape: Sequence[int]) -> tuple[slice, ...]:
    """The index of the leading entries of a larger array, which an array of this shape fills."""
    return tuple(slice(size) for size in shape)
