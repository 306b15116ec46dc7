"""Climbing the least SINDR of many draws, with most of the steps taken on a few.

A sketch is made to agree with all draws at x, in its values and its slopes, and is climbed within a box around x. Where
that promises nothing more, x is a peak of all draws too. A move is judged by the UEs' margins times their Lagrange
multipliers, or prices, since the next one evens out the margins. One that keeps under half its promise shrinks the box.

All is in nepers. `benchmarks/run.py ergodic ergodic_quality` measures what the constants trade.
"""

from dataclasses import replace

import numpy as np

from onebit_mc.control.ascent import ROUGH, Aim, Peak, ascend
from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

FIRST_REACH = 2.0
LEAST_REACH = 0.01
SETTLED = 3e-4  # 0.001 dB, a hundredth of the sampling error of 100 draws
MOST_UNDERRATED = 5e-4  # by which a peak within the box may be higher than its promise


def climb_by_sketches(land: Landscape, x: Array, upper: Array, to_beat: float, max_iterations: int) -> Peak:
    """From x to a peak within the bounds `upper`. It gives up once that peak is clearly lower than `to_beat`."""
    reach = FIRST_REACH
    margins = land.margins(x, rough=True).values
    sketch = land.sketch(x, with_slopes=True)
    for _ in range(max_iterations):
        assert sketch is not None
        box = np.maximum(x - reach, land.lower), np.minimum(x + reach, upper)
        promise = ascend(sketch, x, *box, aim=Aim.climb, precision=ROUGH, max_iterations=max_iterations)
        distance = abs(promise.x - x).max()
        is_a_peak = distance < reach - LEAST_REACH  # and not just the edge of the box
        is_beaten = is_a_peak and promise.margin + MOST_UNDERRATED < to_beat
        promises_nothing = promise.margin - margins.min() < SETTLED
        if is_beaten or promises_nothing or reach < LEAST_REACH:
            return _at(x, margins, promise)

        new_margins = land.margins(promise.x, rough=True).values
        promised = promise.margin - promise.prices @ margins
        gained = promise.prices @ (new_margins - margins)
        only_evened_out = promised < SETTLED and promise.margin - new_margins.min() < SETTLED
        if only_evened_out:
            return _at(promise.x, new_margins, promise)
        is_better = gained > 0 or new_margins.min() > margins.min()
        if not is_better or (promised > SETTLED and gained < promised / 2):
            reach = distance / 2
        if is_better:
            x, margins = promise.x, new_margins
            sketch = land.sketch(x, with_slopes=True)
    return replace(_at(x, margins, promise), converged=False)


def _at(x: Array, margins: Array, sketched: Peak) -> Peak:
    return Peak(x, margin=margins.min(), merit=margins.min(), prices=sketched.prices, converged=True)
