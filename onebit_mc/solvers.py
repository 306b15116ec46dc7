"""The power-control solvers. Each has `solve(problem)`; with `record=True`, `solution.trace` holds its iterates.

- `Joint`: optimises powers and noise levels together, from several starting points. It is the default in studies.
- `Gradient`, `FixedPoint` and `BCD`: the paper's three methods.
- `FullPower` and `Fractional`: baselines that optimise nothing.
"""

from onebit_mc.control.baselines import Fractional, FullPower
from onebit_mc.control.bcd import BCD
from onebit_mc.control.fixed_point import FixedPoint
from onebit_mc.control.gradient import Gradient
from onebit_mc.control.joint import Joint

__all__ = ["BCD", "FixedPoint", "Fractional", "FullPower", "Gradient", "Joint"]
