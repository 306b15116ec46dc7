"""Users' classes, wherever they are kept."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, finish, start, write

import onebit_mc as ob

HALF = """
    import numpy as np

    class Half:
        def solve(self, problem):
            return problem.solution(np.asarray(problem.max_power_mw) / 2)
    """


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_plugin_beside_installed_packages(is_installed):
    """As in Debian's dist-packages, or after `pip install --target`: NumPy lies in the same folder."""
    folder = Path("dist-packages").resolve()
    write(folder / "lab/__init__.py", HALF)
    if is_installed:
        write(folder / "lab-1.0.dist-info/RECORD", "lab/__init__.py,,")
    for path in Path(np.__file__).parents[1].glob("numpy*"):
        (folder / path.name).symlink_to(path)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    code, _, err = finish(start("run", *SMALL, "solver=lab.Half", "realizations=1", "output=run", env=environment))
    assert code == 0, err
    np.testing.assert_allclose(ob.load("run").power_dbm, 10 * np.log10(50))


def test_a_folders_name_does_not_make_it_installed():
    write("site-packages/halves.py", HALF)
    study = write("site-packages/s.yaml", "solver: {_target_: halves.Half}\nrealizations: 1")
    assert ob.run(study, SMALL).status == "solved"


def test_a_class_in_the_place_of_an_option_keeps_its_own_defaults_and_may_nest_others():
    write(
        "nested.py",
        """
        class Wrapper:
            def __init__(self, inner, max_iterations: int = 2):
                self.inner, self.max_iterations = inner, max_iterations

            def solve(self, problem):
                return problem.solution(self.inner.solve(problem).power_mw / self.max_iterations)
        """,
    )
    text = "solver: {_target_: nested.Wrapper, inner: {_target_: onebit_mc.solvers.FullPower}}\nrealizations: 1"
    np.testing.assert_allclose(ob.run(write("s.yaml", text), SMALL).power_dbm, 10 * np.log10(50))
