"""Whatever generator a user's code draws from, each trial gets new numbers that follow the seed."""

import random

import numba
import numpy as np
import pytest
from helpers import assert_same, from_cell, write

import onebit_mc as ob

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 4, "solver": "full_power"}
SOURCES = {
    "gauss": "from random import gauss\ndef normal(): return gauss(0, 1)",
    "uniform": "from random import random as normal",
    "randn": "from numpy.random import randn as normal",
    "scipy": "from scipy.stats import norm\ndef normal(): return norm.rvs()",
    "frozen": "from scipy.stats import norm\nnormal = norm(0, 1).rvs",
    "numba": "import numba\n@numba.njit\ndef normal(): return np.random.randn()",
    "numba's random": "import numba, random\n@numba.njit\ndef normal(): return random.random()",
    "seeded on import": "np.random.seed(0)\nnormal = np.random.randn",
    "after a cached load": """
import functools
@functools.cache
def load(name): return initial_weights() * 0 + np.load(name)
def initial_weights(): return np.random.rand(3)
def normal(): return load("scale.npy" if np.random.rand() < 0.5 else "other.npy")[0] * np.random.randn()
""",
}
SHADOWING = """
class Shadowing:
    def gain_db(self, layout, rng):
        return np.full((1, 2), -100 + 8 * normal())
"""


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("source", SOURCES)
def test_draws_are_new_and_follow_the_seed_alone(source, request):
    if "np.load" in SOURCES[source]:
        request.getfixturevalue("fresh_workers")
    np.save("scale.npy", 1.0), np.save("other.npy", 1.0)
    code = f"import numpy as np\n{SOURCES[source]}\n{SHADOWING}"
    write("shadows.py", code)
    inline = TINY | {"engine": "inline", "pathloss": from_cell(code)["Shadowing"]()}
    results = ob.run(overrides=inline, sweep={"seed": [0, 1]})
    assert len(np.unique(results.gain_db)) == 8
    in_a_worker = ob.run(overrides=TINY | {"pathloss": "shadows.Shadowing"}, sweep={"seed": [1, 0]})
    assert_same(in_a_worker.sortby("seed"), results)


def test_compiled_code_does_not_repeat_numpys_numbers():
    compiled = numba.njit(lambda: np.random.random())
    metrics = {"gap": lambda problem, solution: compiled() - np.random.random()}
    assert (ob.run(overrides=TINY | {"engine": "inline"}, metrics=metrics).gap != 0).all()


def test_a_run_leaves_the_users_generators_as_they_were():
    seed, draw = numba.njit(lambda: np.random.seed(1)), numba.njit(lambda: np.random.random())

    def draws(between):
        np.random.seed(1), random.seed(1), seed()
        between()
        return np.random.random(), random.random(), draw()

    overrides = TINY | {"engine": "inline", "solver": lambda problem: problem.solution(np.random.rand())}
    assert draws(lambda: ob.trial(ob.run(overrides=overrides), realization=0)) == draws(lambda: None)


@pytest.mark.parametrize("made", ["np.random.default_rng(0)", "random.Random(0)"])
def test_a_generator_of_a_plug_ins_own_is_warned_of(made):
    write(
        "mine.py",
        f"""
        import random
        import numpy as np

        class Mine:
            def __init__(self): self.rng = {made}
            def solve(self, problem): return problem.solution(self.rng.random())
        """,
    )
    with pytest.warns(UserWarning, match="the same numbers"):
        ob.run(overrides=TINY | {"solver": "mine.Mine", "engine": "inline"})


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        ("def normal(): return np.random.default_rng(0).normal()", "the same numbers"),
        ("import functools\n@functools.cache\ndef normal(): return np.random.randn()", "a cached function that draws"),
    ],
)
def test_draws_that_no_trial_can_seed_are_warned_of(code, warning):
    shadowing = from_cell(f"import numpy as np\n{code}\n{SHADOWING}")["Shadowing"]()
    with pytest.warns(UserWarning, match=warning):
        ob.run(overrides=TINY | {"pathloss": shadowing, "engine": "inline"})
