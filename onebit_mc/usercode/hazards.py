"""What in a user's code may give wrong numbers in a worker. Each text follows the words "it holds"."""

import dis
from types import CodeType

from onebit_mc.usercode.generators import GLOBAL_GENERATORS
from onebit_mc.usercode.pickling import CACHED_FUNCTION, is_a

REPEATS = (
    "a random generator that is not seeded for each trial, so trials may draw the same numbers, or ignore the seed. "
    "That is fine for fixed values, such as a network's weights. For new numbers in each trial, use np.random.normal "
    "and the like"
)
KEEPS_A_DRAW = "a cached function that draws random numbers, so each worker keeps those of its own first trial"
CVXPY = "a CVXPY problem or a piece of one, which a worker can solve wrongly in silence: build it inside `solve`"
GENERATORS = ("numpy.random:Generator", "numpy.random:RandomState", "random:Random", "torch:Generator")
MAKE_GENERATORS = {"default_rng", "RandomState"}
MAKE_SEEDS = {"randint", "integers", "getrandbits"}


def hazard_in(obj: object) -> str | None:
    """Of one object, without what it holds."""
    if id(obj) not in GLOBAL_GENERATORS and any(is_a(obj, kind) for kind in GENERATORS):
        return REPEATS
    if is_a(obj, "cvxpy.utilities.canonical:Canonical"):
        return CVXPY
    if isinstance(obj, CACHED_FUNCTION) and (code := getattr(obj.__wrapped__, "__code__", None)):
        return KEEPS_A_DRAW if any(name.startswith("rand") for name in code.co_names) else None
    return None


def hazard_in_code(code: CodeType) -> str | None:
    """Return a warning if the code makes a random generator without drawing its seed from another generator.

    `default_rng(np.random.randint(2**31))` and `default_rng(seed)`, after such a draw, get no warning. `default_rng()`
    and `default_rng(0).integers(9)` do: the latter draws from the new generator, and not for its seed.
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
