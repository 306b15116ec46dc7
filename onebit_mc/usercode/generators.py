"""The global random generators that a user's code may draw from: Python's, NumPy's, Numba's and torch's."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

GLOBAL_GENERATORS = {id(random._inst): "random:_inst", id(np.random.mtrand._rand): "numpy.random.mtrand:_rand"}


def seed_all(seed: int) -> None:
    """Seed the global random generators of Python and NumPy, and those of Numba and torch if they are imported.

    Numba and torch get derived seeds, because with the same seed they would repeat NumPy's numbers.
    """
    np.random.seed(seed)
    random.seed(seed)
    torch_seed, *numba_seeds = np.random.SeedSequence(seed).generate_state(3).tolist()
    if torch := sys.modules.get("torch"):
        torch.manual_seed(torch_seed)
    for state, numba_seed in zip(_numba_states(), numba_seeds, strict=False):
        sys.modules["numba"]._helperlib.rnd_seed(state, numba_seed)


def _numba_states() -> list[int]:
    """Return pointers to this thread's Numba generator states for `np.random` and `random`, if Numba is imported.

    This uses Numba's private helpers, because the public way to seed these generators is to compile a function.
    """
    numba = sys.modules.get("numba")
    return [numba._helperlib.rnd_get_np_state_ptr(), numba._helperlib.rnd_get_py_state_ptr()] if numba else []


@contextmanager
def generators_restored() -> Iterator[None]:
    """Restore the global random generators on exit, for trials that run in the user's own process."""
    with ExitStack() as stack:
        stack.callback(np.random.set_state, np.random.get_state())
        stack.callback(random.setstate, random.getstate())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        for state in _numba_states():
            helpers = sys.modules["numba"]._helperlib
            stack.callback(helpers.rnd_set_state, state, helpers.rnd_get_state(state))
        yield
