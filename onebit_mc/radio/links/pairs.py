"""The association of UEs with the BSs that serve them.

A pair is one UE at one BS that serves it. Combiners are zero outside the pairs, so they are stored as
(pair, antenna, subcarrier, draw). A UE's cost then follows the size of its cluster, and not that of the network.

A group is a set of BSs whose antennas are processed jointly, for some UEs. Central combining has one group per cluster,
and local combining one per BS.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onebit_mc.radio.kernel.arguments import GroupTable
from onebit_mc.units import Array


class Group(NamedTuple):
    """A group of BSs whose antennas are processed jointly: the indices of its BSs, UEs and pairs, ascending.

    Its methods convert to and from stacks of matrices (sample, ue, antenna), for NumPy's linear algebra. A sample is
    one subcarrier of one draw, and the antennas are those of all the group's BSs.
    """

    bs: Array
    ues: Array
    pairs: Array  # (ue, bs)

    def vectors(self, V: Array) -> Array:
        """Return the group's part of V (pair, antenna, subcarrier, draw) as a stack of matrices."""
        return V[self.pairs].reshape(len(self.ues), -1, V[0, 0].size).transpose(2, 0, 1).copy()

    def channels(self, H: Array) -> Array:
        """Return the group's part of H (bs, ue, antenna, subcarrier, draw) as a stack of matrices, for all UEs."""
        return H[self.bs].transpose(3, 4, 1, 0, 2).reshape(H[0, 0, 0].size, H.shape[1], -1)

    def write(self, vectors: Array, V: Array) -> None:
        """Write a stack of matrices into the group's part of V, as the reverse of `vectors`."""
        V[self.pairs] = vectors.transpose(1, 2, 0).reshape(*self.pairs.shape, *V.shape[1:])


class Groups(list[Group]):
    """A list of BS groups that together hold each UE-BS pair exactly once."""

    @cached_property
    def table(self) -> GroupTable:
        """The groups' indices as padded arrays, which the kernels take."""
        num_bs = np.array([len(group.bs) for group in self], np.intp)
        num_ues = np.array([len(group.ues) for group in self], np.intp)
        bs = np.zeros((len(self), num_bs.max()), np.intp)
        ues = np.zeros((len(self), num_ues.max()), np.intp)
        pairs = np.zeros((*ues.shape, num_bs.max()), np.intp)
        for index, group in enumerate(self):
            bs[index, : len(group.bs)] = group.bs
            ues[index, : len(group.ues)] = group.ues
            pairs[index, : len(group.ues), : len(group.bs)] = group.pairs
        return GroupTable(num_bs, num_ues, bs, ues, pairs)

    @property
    def most_bs(self) -> int:
        """The largest number of BSs in a group."""
        return self.table.bs.shape[1]

    @property
    def most_ues(self) -> int:
        """The largest number of UEs in a group."""
        return self.table.ues.shape[1]


class Pairs:
    """The UE-BS pairs of a mask (bs, ue) that says which BSs serve which UEs.

    Attributes:
        bs: Each pair's BS, in ascending order.
        ue: Each pair's UE.
        place: The position of each pair's BS within the UE's cluster.
    """

    def __init__(self, serving: Array) -> None:
        self._serving = serving
        self.num_bs, self.num_ues = serving.shape
        self.bs, self.ue = (indices.copy() for indices in np.nonzero(serving))
        self.place = serving.cumsum(axis=0)[serving] - 1
        self._slot = serving.cumsum(axis=1)[serving] - 1  # the position of the UE among those of its BS
        self._index = serving.cumsum().reshape(serving.shape) - 1  # the pair's index, where (bs, ue) is a pair
        self._of_ue = np.equal.outer(np.arange(self.num_ues), self.ue).astype(float)
        self._are_all = len(self.bs) == serving.size

    @cached_property
    def clusters(self) -> Groups:
        """The BS groups for central combining: one for each distinct set of serving BSs."""
        if self._are_all:
            return Groups([self._group(self._serving[:, 0], self._serving[0])])
        masks, cluster_of_ue = np.unique(self._serving.T, axis=0, return_inverse=True)
        return Groups(self._group(mask, cluster_of_ue == index) for index, mask in enumerate(masks))

    @cached_property
    def local_groups(self) -> Groups:
        """The BS groups for local combining: one for each BS, with the UEs that it serves."""
        all_bs = np.arange(self.num_bs)
        return Groups(self._group(all_bs == bs, ues) for bs, ues in enumerate(self._serving) if ues.any())

    def _group(self, bs_mask: Array, ue_mask: Array) -> Group:
        """Return the group of the BSs and UEs that two masks select."""
        bs, ues = np.flatnonzero(bs_mask), np.flatnonzero(ue_mask)
        return Group(bs, ues, self._index[bs, ues[:, None]])

    def own(self, H: Array) -> Array:
        """Return each pair's entry of an array (bs, ue, ...)."""
        return H.reshape(-1, *H.shape[2:]) if self._are_all else H[self.bs, self.ue]

    def spread(self, V: Array) -> Array:
        """Return an array (pair, ...) as (bs, ue, ...), with zeros where a BS does not serve a UE."""
        if self._are_all:
            return V.reshape(self.num_bs, self.num_ues, *V.shape[1:])
        everywhere = np.zeros((self.num_bs, self.num_ues, *V.shape[1:]), V.dtype)
        everywhere[self.bs, self.ue] = V
        return everywhere

    def sum_by_ue(self, values: Array) -> Array:
        """Sum an array (pair, ...) over the pairs of each UE, giving (ue, ...)."""
        sums = self._of_ue @ _flat_reals(values, 1)
        return sums.view(values.dtype).reshape(self.num_ues, *values.shape[1:])

    def products_by_ue(self, table: Array, values: Array) -> Array:
        """Return Re Σ conj(table[bs, l]) · values[pair] over all further axes and the pairs of each UE k, as (k, l)."""
        flat_table, flat_values = _flat_reals(table, 2), _flat_reals(values, 1)
        if self._are_all:
            return (self.spread(flat_values) @ flat_table.mT).sum(axis=0)
        by_bs = np.zeros((self.num_bs, self._slot.max() + 1, flat_values.shape[1]))
        by_bs[self.bs, self._slot] = flat_values
        return self._of_ue @ (by_bs @ flat_table.mT)[self.bs, self._slot]


def _flat_reals(array: Array, kept_axes: int) -> Array:
    """Flatten all but an array's first `kept_axes` axes, and view each complex number as two real ones."""
    return np.ascontiguousarray(array).reshape(*array.shape[:kept_axes], -1).view(float)
