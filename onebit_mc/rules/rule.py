"""The form of a rule, and the cases that rules are applied to."""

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
    """When a rule is applied."""

    SETTINGS = auto()  # before a run, and before any channel is drawn
    NETWORK = auto()  # before a run, once for each distinct network, with its first trial
    FIRST_TRIAL = auto()  # before a run, with the first trial of each sweep point
    COMPARISON = auto()  # when results are compared
    DISPLAY = auto()  # whenever results are tabulated, plotted or compared


@dataclass(frozen=True)
class Case:
    """One sweep point, and what is known about it at some stage.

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
    """A case before a run. `index` is the point's position in the plan."""

    request: "Request"
    work: "Workload"
    index: int


@dataclass(frozen=True, kw_only=True)
class TrialCase(RunCase):
    """A case before a run, with the point's first trial."""

    trial: "Trial"


@dataclass(frozen=True)
class Rule:
    """A refusal, a warning or a note.

    Attributes:
        combination: What it is about, for the manual's table.
        stages: When it is applied.
        when: Whether it concerns a sweep point.
        message: Its text, or with a `check` the manual's summary of it.
        check: Looks further at a case, and returns the texts, if any.
        refuses: Whether its text stops the run.
    """

    combination: str
    stages: Stage
    when: Callable[[Description], bool]
    message: str
    check: Callable[..., Sequence[str]] | None = None
    refuses: bool = False

    def texts(self, case: Case) -> Sequence[str]:
        """Return what the rule has to say about a case."""
        if not self.when(case.description):
            return []
        return self.check(case) if self.check else [self.message]


@dataclass(frozen=True)
class MemoryTerm:
    """A part of a worker's peak memory, in bytes."""

    what: str
    when: Callable[[Description], bool]
    size: Callable[["Size"], float]
