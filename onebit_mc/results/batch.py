"""Finished trials on their way from a worker to the results."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.units import Array


@dataclass(frozen=True)
class Batch:
    """Each array has one row per trial."""

    point_ids: Array
    realizations: Array
    statuses: Array  # indices into STATUSES
    values: dict[str, Array]
    messages: dict[int, str]  # of failed trials, by row

    @staticmethod
    def of(point_id: str, realizations: Array, trials: Sequence[tuple[int, str, dict[str, Any]]]) -> "Batch":
        """From each trial's status, message and record."""
        statuses, messages, records = zip(*trials, strict=True)
        values = {}
        for name in {name for record in records for name in record}:
            try:
                values[name] = np.array([record[name] for record in records], float)
            except (KeyError, ValueError):  # not in every record, or not of one length
                rows = [np.array([record[name]], float) if name in record else None for record in records]
                values[name] = _stack(rows, [1] * len(rows))
        failures = {row: message for row, message in enumerate(messages) if message}
        return Batch(np.full(len(trials), point_id, "S24"), realizations, np.array(statuses, np.int8), values, failures)

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        sizes = [len(batch.statuses) for batch in batches]
        starts = np.cumsum([0, *sizes]).tolist()
        names = {name for batch in batches for name in batch.values}
        return Batch(
            np.concatenate([batch.point_ids for batch in batches]),
            np.concatenate([batch.realizations for batch in batches]),
            np.concatenate([batch.statuses for batch in batches]),
            {name: _stack([batch.values.get(name) for batch in batches], sizes) for name in names},
            {start + row: text for b, start in zip(batches, starts, strict=False) for row, text in b.messages.items()},
        )

    def to_bytes(self) -> bytes:
        file, messages = io.BytesIO(), json.dumps(list(self.messages.items()))
        arrays: Any = {"ids": self.point_ids, "realizations": self.realizations, "statuses": self.statuses}
        np.savez(file, messages=messages, **arrays | self.values)
        return file.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> "Batch":
        arrays = dict(np.load(io.BytesIO(data)))
        messages = dict(json.loads(arrays.pop("messages").item()))
        return Batch(arrays.pop("ids"), arrays.pop("realizations"), arrays.pop("statuses"), arrays, messages)


def _stack(blocks: Sequence[Array | None], sizes: Sequence[int]) -> Array:
    """Blocks of rows, one under another, with NaN for what is missing or short."""
    shape = np.max([block.shape for block in blocks if block is not None], axis=0)
    stacked, top = np.full((sum(sizes), *shape[1:]), np.nan), 0
    for block, size in zip(blocks, sizes, strict=True):
        if block is not None:
            stacked[(slice(top, top + size), *map(slice, block.shape[1:]))] = block
        top += size
    return stacked
