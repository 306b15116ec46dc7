"""The allocation of a total number of ADC bits to the BSs, for any problem and any solver.

A solve is expensive, and an evaluation is cheap. So a `Guide` proposes allocations from evaluations around the best
solution so far, and only the most promising ones are solved. The constants here and in `bit_guide` trade time against
missed allocations; `benchmarks/run.py mixed allocation` measures both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onebit_mc.control.bit_guide import Guide
from onebit_mc.control.outer_search import Attempt, Design, OuterSearch
from onebit_mc.control.problems import Problem, Status
from onebit_mc.units import Array


class _Effort(NamedTuple):
    """The limits on the work of one search for a bit allocation."""

    solves: int  # solver calls, including the call for the initial allocation
    guides: int  # rounds of proposals, each from a new `Guide`
    candidates: int  # allocations that each guide evaluates
    misses: int  # consecutive solves without an improvement


# With at most this many BSs, each bit matters more and the BSs interact more, so evaluations mislead more often.
FEW_BS = 9
THOROUGH = _Effort(solves=20, guides=5, candidates=40, misses=12)
THRIFTY = _Effort(solves=5, guides=2, candidates=12, misses=2)


def allocate_bits(
    first: Attempt, max_bits: int, solve: Callable[[Design], Attempt], pose: Callable[[Design], Problem]
) -> Attempt:
    """Search for the best allocation of at most `first`'s total of bits, with 1 to `max_bits` at each BS.

    `pose(design)` gives the problem on which candidates are scored. Its link may be a cheap approximation of the
    solver's. The best attempt is returned or, if none is solved, the attempt that was predicted to be best.
    """
    assert first.design.bits is not None
    total = sum(first.design.bits)
    limit = THOROUGH if len(first.design.bits) <= FEW_BS else THRIFTY
    search = OuterSearch(first, solve)

    def with_bits(bits: Array) -> Design:
        return first.design._replace(bits=tuple(bits.tolist()))

    guides = misses = 0
    has_moved = True
    proposals: list[Design] = []
    while len(search.attempts) < limit.solves and misses < limit.misses and not search.best.has_failed:
        if has_moved and guides < limit.guides:
            guide = Guide(np.array(search.best.design.bits), search.best.solution, lambda bits: pose(with_bits(bits)))
            proposals = [with_bits(np.array(bits)) for bits in guide.proposals(total, max_bits, limit.candidates)]
            guides += 1
        design = next((design for design in proposals if design not in search.attempts), None)
        if design is None:
            break
        has_moved = search.try_design(design)
        misses = 0 if has_moved else misses + 1
    is_unsolved = search.best.solution.status in (Status.infeasible, Status.not_converged)
    return search.attempts.get(proposals[0], search.best) if is_unsolved and proposals else search.best
