"""Climbing the least SINDR of many draws, with most of the steps taken on a few.

A sketch is made to agree with all draws at x, in its values and its slopes, and is climbed within a box around x. Where
that promises nothing more, x is a peak of all draws too. A move is judged at the UEs' prices, since the next one evens
out their margins. One that keeps less than half of its promise shrinks the box.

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
    here = land.margins(x, rough=True).values
    sketch = land.sketch(x, with_slopes=True)
    for _ in range(max_iterations):
        assert sketch is not None
        box = np.maximum(x - reach, land.lower), np.minimum(x + reach, upper)
        peak = ascend(sketch, x, *box, aim=Aim.climb, precision=ROUGH, max_iterations=max_iterations)
        distance = abs(peak.x - x).max()
        stays = replace(peak, x=x, margin=here.min(), merit=here.min())
        is_beaten = peak.margin + MOST_UNDERRATED < to_beat and distance < reach - LEAST_REACH
        if is_beaten or peak.margin - here.min() < SETTLED or reach < LEAST_REACH:
            return stays

        there = land.margins(peak.x, rough=True).values
        promised = peak.margin - peak.prices @ here
        gained = peak.prices @ (there - here)
        if promised < SETTLED and peak.margin - there.min() < SETTLED:
            return replace(peak, margin=there.min(), merit=there.min())
        if promised > SETTLED and gained < promised / 2:
            reach = distance / 2
        if gained > 0 or there.min() > here.min():
            x, here = peak.x, there
            sketch = land.sketch(x, with_slopes=True)
        else:
            reach = min(reach, distance / 2)
    return replace(stays, converged=False)
