"""Maximisation of the minimum SINDR over many fading draws, with most steps taken on a subset of the draws.

This is a trust-region method with a surrogate model. The surrogate (a "sketch") is the subset, corrected to agree with
all draws at x in its values and derivatives. It is maximised within a box around x. If it predicts no further gain, x
is a local optimum for all draws too. A step is judged by the UEs' margins weighted by their Lagrange multipliers, since
the next step equalises the margins. A step that achieves less than half of its predicted gain shrinks the box.

All quantities are in nepers. The constants trade time against accuracy; `benchmarks/run.py ergodic ergodic_quality`
measures both.
"""

from dataclasses import replace

import numpy as np

from onebit_mc.control.ascent import ROUGH, Aim, Peak, ascend
from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

FIRST_RADIUS = 2.0
MIN_RADIUS = 0.01
MIN_GAIN = 3e-4  # the smallest gain worth a step: 0.001 dB, a hundredth of the sampling error of 100 draws
MAX_UNDERESTIMATE = 5e-4  # the most by which a local optimum within the box may exceed its prediction


def climb_by_sketches(land: Landscape, x: Array, upper: Array, to_beat: float, max_iterations: int) -> Peak:
    """Maximise the minimum SINDR from x within the bounds `upper`, using a subset of the draws as a surrogate.

    The search stops early once the local optimum is clearly lower than `to_beat`.
    """
    radius = FIRST_RADIUS
    margins = land.margins(x, rough=True).values
    sketch = land.sketch(x, with_slopes=True)
    for _ in range(max_iterations):
        assert sketch is not None
        box = np.maximum(x - radius, land.lower), np.minimum(x + radius, upper)
        proposal = ascend(sketch, x, *box, aim=Aim.climb, precision=ROUGH, max_iterations=max_iterations)
        distance = abs(proposal.x - x).max()
        is_a_peak = distance < radius - MIN_RADIUS  # and not just the edge of the box
        is_beaten = is_a_peak and proposal.margin + MAX_UNDERESTIMATE < to_beat
        predicts_no_gain = proposal.margin - margins.min() < MIN_GAIN
        if is_beaten or predicts_no_gain or radius < MIN_RADIUS:
            return _peak_at(x, margins, proposal)

        new_margins = land.margins(proposal.x, rough=True).values
        predicted_gain = proposal.margin - proposal.prices @ margins
        achieved_gain = proposal.prices @ (new_margins - margins)
        only_evened_out = predicted_gain < MIN_GAIN and proposal.margin - new_margins.min() < MIN_GAIN
        if only_evened_out:
            return _peak_at(proposal.x, new_margins, proposal)
        is_better = achieved_gain > 0 or new_margins.min() > margins.min()
        if not is_better or (predicted_gain > MIN_GAIN and achieved_gain < predicted_gain / 2):
            radius = distance / 2
        if is_better:
            x, margins = proposal.x, new_margins
            sketch = land.sketch(x, with_slopes=True)
    return replace(_peak_at(x, margins, proposal), converged=False)


def _peak_at(x: Array, margins: Array, sketched: Peak) -> Peak:
    """Return a `Peak` at x, with the margins of all fading draws and the multipliers found on the subset."""
    return Peak(x, margin=margins.min(), merit=margins.min(), prices=sketched.prices, converged=True)
