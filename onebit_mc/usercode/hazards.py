"""Detection of things in a user's code that may give wrong numbers in a worker. Each warning text follows "holds"."""

import dis
from types import CodeType

from onebit_mc.usercode.generators import GLOBAL_GENERATORS
from onebit_mc.usercode.pickling import CACHED_FUNCTION, is_a

REPEATS = (
    "a random generator that is not seeded for each trial, so trials may draw the same numbers, or ignore the seed. "
    "That is fine for fixed values, such as a network's weights. For new numbers in each trial, use np.random.normal "
    "or another global random function"
)
KEEPS_A_DRAW = "a cached function that draws random numbers, so each worker reuses the numbers of its first trial"
CVXPY = "a CVXPY problem or expression, which a worker may solve wrongly without an error: build it inside `solve`"
GENERATORS = ("numpy.random:Generator", "numpy.random:RandomState", "random:Random", "torch:Generator")
MAKE_GENERATORS = {"default_rng", "RandomState"}
MAKE_SEEDS = {"randint", "integers", "getrandbits"}


def hazard_in(obj: object) -> str | None:
    """Return a warning if the object itself is a random generator, a CVXPY object or a cached random function.

    The object's contents are not searched, and the global generators get no warning.
    """
    if id(obj) not in GLOBAL_GENERATORS and any(is_a(obj, kind) for kind in GENERATORS):
        return REPEATS
    if is_a(obj, "cvxpy.utilities.canonical:Canonical"):
        return CVXPY
    if isinstance(obj, CACHED_FUNCTION) and (code := getattr(obj.__wrapped__, "__code__", None)):
        return KEEPS_A_DRAW if any(name.startswith("rand") for name in code.co_names) else None
    return None


def hazard_in_code(code: CodeType) -> str | None:
    """Return a warning if the code makes a random generator without drawing its seed from another generator.

    `default_rng(np.random.randint(2**31))` gets no warning, nor does `default_rng(seed)` after such a draw.
    `default_rng()` gets a warning. So does `default_rng(0).integers(9)`, whose draw comes from the new generator.
    """
    has_drawn_a_seed = is_making_generator = has_variable_seed = False
    for step in dis.get_instructions(code):
        name = step.argval if step.opcode in dis.hasname else None
        has_drawn_a_seed |= name in MAKE_SEEDS
        if name in MAKE_GENERATORS and not step.opname.startswith("IMPORT"):
            is_making_generator, has_variable_seed = True, False
        elif is_making_generator and step.opname.startswith("CALL"):
            if not (has_variable_seed and has_drawn_a_seed):
                return REPEATS
            is_making_generator = False
        elif step.opname.startswith("LOAD") and step.opname not in ("LOAD_CONST", "LOAD_SMALL_INT"):
            has_variable_seed = True
    return None
