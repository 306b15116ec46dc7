"""The checks that every solver must pass, ours and yours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from onebit_mc.control.problems import MaxMin, MinPower, Problem, Solver, Status, rescore
from onebit_mc.radio.adc import Ideal
from onebit_mc.radio.uplink import Uplink


def check_solver(solver: Solver, *, problems: tuple[str, ...] = ("max_min", "min_power")) -> None:
    """Raise AssertionError unless `solver` is valid, honest and repeatable on small `problems`.

    It must solve easy cases, keep every limit, not claim a hopeless target, leave the problem unchanged and give the
    same answer twice. How near the optimum it gets is not judged: `compare` measures that.
    """
    if not problems or set(problems) - {"max_min", "min_power"}:
        raise ValueError(f"problems={problems} must list max_min, min_power or both")
    for name, problem, solvable in _cases():
        if name.split()[0] not in problems:
            continue
        before = _limits(problem)
        answer = solver.solve(problem)
        scored, again = rescore(problem, answer), rescore(problem, solver.solve(problem))
        faults = {
            f"it says solved, but {scored.message}": answer.status == Status.solved != scored.status,
            f"it says {answer.status}": (scored.status == Status.solved) != solvable or scored.status == Status.failed,
            "it changes the problem": not np.array_equal(before, _limits(problem)),
            "two solves differ": not np.array_equal(scored.sindr, again.sindr, equal_nan=True),
        }
        if fault := next((text for text, found in faults.items() if found), None):
            raise AssertionError(f"{type(solver).__name__} on {name}: {fault}")


def _limits(problem: Problem) -> list[float]:
    return [*problem.max_power_mw, *problem.noise_floor_mw, *getattr(problem, "target", [])]


def _cases() -> Iterator[tuple[str, Problem, bool]]:
    rng = np.random.default_rng(0)
    networks = {"one UE": (1, 16, 1), "one BS": (1, 24, 3), "two BSs": (2, 12, 2)}
    for name, shape in networks.items():
        h = 4e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        cap, floor = np.linspace(20, 30, shape[2]), np.linspace(3e-10, 4e-10, shape[0])
        variants = {"": (Uplink(h), False), ", dithering": (Uplink(h), True), ", ideal": (Uplink(h, Ideal()), False)}
        for variant, (link, dither) in variants.items():
            limits: dict[str, Any] = {"max_power_mw": cap, "noise_floor_mw": floor, "optimize_noise": dither}
            easy = np.linspace(0.5, 1, shape[2])
            yield f"max_min ({name}{variant})", MaxMin(link, **limits), True
            yield f"min_power ({name}{variant})", MinPower(link, target=easy, **limits), True
            yield f"min_power ({name}{variant}, hopeless)", MinPower(link, target=1e3, **limits), False
