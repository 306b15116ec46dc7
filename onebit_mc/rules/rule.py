"""The classes that define a rule, and the cases (sweep points with their context) to which rules are applied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import TYPE_CHECKING

from onebit_mc.results.description import Description
from onebit_mc.results.points import Point

if TYPE_CHECKING:  # analysing results needs none of these
    from onebit_mc.config.planner import Request
    from onebit_mc.engines.workload import Workload
    from onebit_mc.rules.memory import Size
    from onebit_mc.trials.trial import Trial


class Stage(Flag):
    """The moments before or after a run at which a rule is applied."""

    SETTINGS = auto()  # before a run, and before any channel is drawn
    NETWORK = auto()  # before a run, once for each distinct network, with its first trial
    FIRST_TRIAL = auto()  # before a run, with the first trial of each sweep point
    COMPARISON = auto()  # when results are compared
    DISPLAY = auto()  # whenever results are tabulated, plotted or compared


@dataclass(frozen=True)
class Case:
    """One sweep point, with the context that a rule needs to check it.

    Attributes:
        study: The distinct descriptions of all points that are run, or shown, together.
        metrics: The metrics that are shown.
        compared_groups: The config groups in which the compared schemes differ.
    """

    point: Point
    description: Description
    study: Sequence[Description]
    metrics: Sequence[str] = ()
    compared_groups: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class RunCase(Case):
    """A sweep point that is checked before a run. `index` is the point's position in the plan."""

    request: "Request"
    work: "Workload"
    index: int


@dataclass(frozen=True, kw_only=True)
class TrialCase(RunCase):
    """A sweep point that is checked before a run, together with its first trial."""

    trial: "Trial"


@dataclass(frozen=True)
class Rule:
    """A refusal, a warning or a note about one combination of options.

    Attributes:
        combination: The options that the rule concerns, as the manual's table names them.
        stages: The stages at which the rule is applied.
        when: A function that returns whether the rule concerns a sweep point.
        message: The text for the user and for the manual's table. With a `check`, only the manual shows it.
        check: A function that examines a case further, and returns the messages for the user, if any.
        refuses: Whether a message of this rule is an error that stops the run.
    """

    combination: str
    stages: Stage
    when: Callable[[Description], bool]
    message: str
    check: Callable[..., Sequence[str]] | None = None
    refuses: bool = False

    def texts(self, case: Case) -> Sequence[str]:
        """Return the rule's messages for a case, or none if the rule does not apply."""
        if not self.when(case.description):
            return []
        return self.check(case) if self.check else [self.message]


@dataclass(frozen=True)
class MemoryTerm:
    """One term in the estimate of a worker's peak memory, in bytes."""

    what: str
    when: Callable[[Description], bool]
    size: Callable[["Size"], float]
