"""Which BSs detect which UEs.

A stream is one UE at one BS that serves it. Combiners are zero outside the streams, so they are kept as
(stream, antenna, draw), and a UE's cost follows the size of its cluster and not that of the network.

A cell is a set of BSs that are taken jointly, for some UEs. A cluster is the cell of all the BSs that serve a UE.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onebit_mc.radio.kernel import compiled_for_draws
from onebit_mc.radio.kernel.arguments import CellTable
from onebit_mc.units import Array


class Cell(NamedTuple):
    """Indices, in rising order."""

    bs: Array
    ues: Array
    streams: Array  # (ue, bs)

    def vectors(self, V: Array) -> Array:
        """Its part of (stream, antenna, draw), as (draw, ue, antenna) with all its BSs' antennas in one axis."""
        return V[self.streams].reshape(len(self.ues), -1, V.shape[2]).transpose(2, 0, 1).copy()

    def channels(self, H: Array) -> Array:
        """Its part of (bs, ue, antenna, draw), in the same form, for all UEs of the network."""
        return H[self.bs].transpose(3, 1, 0, 2).reshape(H.shape[3], H.shape[1], -1)

    def write(self, vectors: Array, V: Array) -> None:
        """The reverse of `vectors`."""
        V[self.streams] = vectors.transpose(1, 2, 0).reshape(*self.streams.shape, *V.shape[1:])


class Cells(list[Cell]):
    """Cells that hold each stream once."""

    @cached_property
    def table(self) -> CellTable:
        """As the kernel takes them."""
        num_bs = np.array([len(cell.bs) for cell in self], np.intp)
        num_ues = np.array([len(cell.ues) for cell in self], np.intp)
        bs = np.zeros((len(self), num_bs.max()), np.intp)
        ues = np.zeros((len(self), num_ues.max()), np.intp)
        streams = np.zeros((*ues.shape, num_bs.max()), np.intp)
        for index, cell in enumerate(self):
            bs[index, : len(cell.bs)] = cell.bs
            ues[index, : len(cell.ues)] = cell.ues
            streams[index, : len(cell.ues), : len(cell.bs)] = cell.streams
        return CellTable(num_bs, num_ues, bs, ues, streams)

    @property
    def most_bs(self) -> int:
        """In any one cell."""
        return self.table.bs.shape[1]

    @property
    def most_ues(self) -> int:
        """In any one cell."""
        return self.table.ues.shape[1]


class Streams:
    """For a mask (bs, ue) of which BSs serve which UEs.

    Attributes:
        bs: Each stream's BS, in rising order.
        ue: Each stream's UE.
        place: Where its BS comes in the UE's cluster.
    """

    def __init__(self, serving: Array) -> None:
        self._serving = serving
        self.num_bs, self.num_ues = serving.shape
        self.bs, self.ue = (indices.copy() for indices in np.nonzero(serving))
        self.place = serving.cumsum(axis=0)[serving] - 1  # by counting the UE's BSs up to this one
        self._index = serving.cumsum().reshape(serving.shape) - 1  # of each (bs, ue) that is a stream
        self._of_ue = np.equal.outer(np.arange(self.num_ues), self.ue).astype(float)

    @cached_property
    def clusters(self) -> Cells:
        """UEs that have the same BSs share one."""
        masks, cluster_of_ue = np.unique(self._serving.T, axis=0, return_inverse=True)
        return Cells(self._cell(mask, cluster_of_ue == index) for index, mask in enumerate(masks))

    @cached_property
    def local_cells(self) -> Cells:
        """Each BS by itself, with the UEs that it serves."""
        return Cells(self._cell(np.arange(self.num_bs) == bs, ues) for bs, ues in enumerate(self._serving) if ues.any())

    def _cell(self, bs_mask: Array, ue_mask: Array) -> Cell:
        bs, ues = np.flatnonzero(bs_mask), np.flatnonzero(ue_mask)
        return Cell(bs, ues, self._index[bs, ues[:, None]])

    def own(self, H: Array) -> Array:
        """Each stream's entry of an array (bs, ue, ...)."""
        if len(self.bs) == self._serving.size:
            return H.reshape(-1, *H.shape[2:])  # no copy
        return H[self.bs, self.ue]

    def spread(self, V: Array) -> Array:
        """The reverse of `own`, with zeros where there is no stream."""
        everywhere = np.zeros((self.num_bs, self.num_ues, *V.shape[1:]), V.dtype)
        everywhere[self.bs, self.ue] = V
        return everywhere

    def sum_by_ue(self, values: Array) -> Array:
        """From (stream, x) to (ue, x)."""
        return (self._of_ue @ values.view(float)).view(values.dtype)

    def products_by_ue(self, table: Array, values: Array) -> Array:
        """Re Σ conj(table[bs, l]) · values[stream] over all further axes and the streams of each UE k, as (k, l)."""
        flat_table = table.reshape(self.num_bs, self.num_ues, -1).view(float)
        flat_values = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
        return compiled_for_draws().sums_by_ue(flat_table, flat_values, self.bs, self.ue)
