"""A check for a detector whose estimates have another scale than the QAM alphabet, such as the points ±1 and ±3."""

import numpy as np

from onebit_mc.radio.symbols.qam import Qam
from onebit_mc.units import Array

ENOUGH_SYMBOLS = 2000
MIN_SAVED_ERRORS = 20  # rescaling could remove fewer errors than this by chance
OFF_THE_ALPHABET = 0.1  # a distance from the nearest point, in units of the spacing between points
WRONG_SCALE = (
    "the detector's estimates do not have the scale of block.points, whose mean power is 1. They are rounded to those "
    "points, so the error rates are too high: scale the estimates, for example by 1/√10 for the points ±1 and ±3"
)


class ScaleCheck:
    """A check of the scale of a detector's estimates, on the first symbols of a trial."""

    def __init__(self, qam: Qam) -> None:
        self._qam = qam
        self._sent = self._estimates = np.empty((0, 1), complex)

    def add(self, sent: Array, estimates: Array) -> None:
        """Store sent symbols and the detector's estimates of them, each (symbol, ue), until there are enough."""
        if len(self._sent) < ENOUGH_SYMBOLS:
            self._sent = np.vstack([self._sent, sent.reshape(-1, 1)[:ENOUGH_SYMBOLS]])
            self._estimates = np.vstack([self._estimates, estimates.reshape(-1, 1)[:ENOUGH_SYMBOLS]])

    def notices(self) -> tuple[str, ...]:
        """Return a warning if the detector's estimates have the wrong scale, which does not matter for QPSK."""
        if self._qam.size == 2 or not self._estimates.any():
            return ()
        return (WRONG_SCALE,) if self._decides_for_other_points() or self._improves_when_rescaled() else ()

    def _decides_for_other_points(self) -> bool:
        """Return whether the estimates are hard decisions, taking few distinct values, that miss the alphabet."""
        points = self._qam.points
        values = np.unique(self._estimates[self._estimates != 0])
        are_hard_decisions = 1 < len(values) <= min(len(points), len(self._estimates) / 2)
        distances = abs(values[:, None] - points).min(axis=1) / self._qam.spacing
        return bool(are_hard_decisions and distances.max() > OFF_THE_ALPHABET)

    def _improves_when_rescaled(self) -> bool:
        """Return whether scaling the estimates to unit power removes a third of the symbol errors or more."""
        rescaled = self._estimates / np.sqrt(np.mean(abs(self._estimates) ** 2) / np.mean(abs(self._sent) ** 2))
        errors, rescaled_errors = (self._qam.errors(self._sent, each)[0].item() for each in (self._estimates, rescaled))
        return errors - rescaled_errors >= max(errors / 3, MIN_SAVED_ERRORS)
