"""The checks that every solver must pass, whether built in or written by a user."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from onebit_mc.control.problems import MaxMin, MinPower, Problem, Status, rescore
from onebit_mc.radio.adcs.adc import Ideal
from onebit_mc.radio.links.uplink import Uplink
from onebit_mc.units import Array, check_range


class _Case(NamedTuple):
    """A test problem for a solver, with its description and whether it has a solution."""

    kind: str  # as in check_solver's `problems`
    about: str
    problem: Problem
    solvable: bool


def check_solver(
    solver: Any,
    *,
    problems: tuple[str, ...] = ("max_min", "min_power"),
    num_bs: int | None = None,
    num_antennas: int | None = None,
    num_ues: int | None = None,
) -> None:
    """Check that a solver is valid, honest and repeatable, on a few small networks.

    It must solve easy cases, respect every limit, not claim to meet an infeasible target, leave the problem unchanged
    and give the same answer twice. How near the optimum it gets is not judged: `compare` measures that.

    Args:
        solver: Any object with `solve(problem)`, or that function itself.
        problems: The kinds of problem that the solver is meant for: `max_min`, `min_power` or both.
        num_bs: The number of BSs in every test network, for a solver that accepts only one size, such as a trained
            neural network. None varies it.
        num_antennas: The number of antennas per BS in every test network. None varies it.
        num_ues: The number of UEs in every test network. None varies it.

    Raises:
        AssertionError: At the first fault, naming it and the case.

    Example:
        >>> import onebit_mc as ob
        >>> ob.check_solver(ob.solvers.FullPower())  # silent when all is well
        >>> class Quitter:
        ...     def solve(self, problem):
        ...         return problem.no_solution()
        >>> ob.check_solver(Quitter(), problems=("max_min",))
        Traceback (most recent call last):
        AssertionError: Quitter on max_min (one UE): it says infeasible
    """
    if not problems or set(problems) - {"max_min", "min_power"}:
        raise ValueError(f"problems={problems} must list max_min, min_power or both")
    if not callable(getattr(solver, "solve", solver)):
        raise ValueError(f"a solver is a function, or has a method solve(problem); {type(solver).__name__} has none")
    fixed_sizes = {"num_bs": num_bs, "num_antennas": num_antennas, "num_ues": num_ues}
    for name, size in fixed_sizes.items():
        if size is not None:
            check_range(name, size, 1, whole=True)
    for case in _cases(list(fixed_sizes.values())):
        if case.kind not in problems:
            continue
        try:
            fault = _first_fault(solver, case)
        except Exception as error:
            error.add_note(
                f"This was on a channel (bs, antenna, ue) of shape {case.problem.link.h.shape}. If the solver accepts "
                "only one size, pass num_bs, num_antennas and num_ues to check_solver."
            )
            raise
        if fault:
            name = getattr(solver, "__name__", type(solver).__name__)
            raise AssertionError(f"{name} on {case.kind} ({case.about}): {fault}")


def _first_fault(solver: Any, case: _Case) -> str | None:
    """Run a solver twice on a test case, and return a description of its first fault, or None if it passes."""
    problem = case.problem
    limits_before = _limits(problem)
    link_before = _full_power_sindr(problem)
    solve = getattr(solver, "solve", solver)
    answer = solve(problem)
    if not np.array_equal(link_before, _full_power_sindr(problem)) and limits_before == _limits(problem):
        return "it modifies problem.link, which a solver must leave unchanged"
    scored = rescore(problem, answer)
    scored_again = rescore(problem, solve(problem))
    solved = scored.status == Status.solved

    if answer.status == Status.solved and not solved:
        return f"it says solved, but {scored.message}"
    if solved != case.solvable or scored.status == Status.failed:
        return f"it says {answer.status}"
    if not np.array_equal(limits_before, _limits(problem)):
        return "it modifies the problem's limits or targets: copy these arrays before changing them"
    if not np.array_equal(scored.sindr, scored_again.sindr, equal_nan=True):
        return "two solves of the same problem differ: seed any random numbers inside solve()"
    return None


def _full_power_sindr(problem: Problem) -> Array:
    return problem.link.sindr(problem.max_power_mw, problem.noise_floor_mw)


def _limits(problem: Problem) -> list[float]:
    """Return a copy of the problem's power limits, noise floors and targets, as one flat list."""
    return [*problem.max_power_mw, *problem.noise_floor_mw, *getattr(problem, "target", [])]


def _cases(fixed_sizes: list[int | None]) -> Iterator[_Case]:
    """Yield test problems on small networks with about 3 dB of SNR per antenna at full power.

    The limits differ between UEs and between BSs, to catch a solver that mixes up their indices.
    """
    rng = np.random.default_rng(0)
    networks = {"one UE": (1, 16, 1), "one BS": (1, 24, 3), "two BSs": (2, 12, 2)}
    for network, usual_shape in networks.items():
        shape = tuple(fixed or usual for fixed, usual in zip(fixed_sizes, usual_shape, strict=True))
        num_bs, _, num_ues = shape
        if shape != usual_shape:
            network = f"a channel of shape {shape}"
        h = 4e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        limit_mw = np.linspace(20, 30, num_ues)
        floor_mw = np.linspace(3e-10, 4e-10, num_bs)
        easy_target = np.linspace(0.5, 1, num_ues)
        reached_at_full_power = (Uplink(h).sindr(limit_mw, floor_mw) / easy_target).min()
        easy_target *= min(0.9 * reached_at_full_power, 1)
        summed_snr = limit_mw * (abs(h) ** 2).sum(axis=(0, 1)) / floor_mw.min()  # no receiver's SINDR exceeds it
        hopeless_target = max(1e3, 2 * summed_snr.max())
        variants = [
            (network, Uplink(h), False),
            (f"{network}, dithering", Uplink(h), True),
            (f"{network}, ideal", Uplink(h, Ideal()), False),
        ]
        for about, link, dither in variants:
            limits: dict[str, Any] = {"max_power_mw": limit_mw, "noise_floor_mw": floor_mw, "optimize_noise": dither}
            yield _Case("max_min", about, MaxMin(link, **limits), solvable=True)
            yield _Case("min_power", about, MinPower(link, target=easy_target, **limits), solvable=True)
            hopeless = MinPower(link, target=hopeless_target, **limits)
            yield _Case("min_power", f"{about}, infeasible target", hopeless, solvable=False)
