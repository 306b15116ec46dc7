"""The contents of one pair of axes, as plain numbers. Nothing is drawn here, so Matplotlib and pgfplots share it."""

from dataclasses import dataclass, field

import numpy as np

from onebit_mc.units import Array

MAX_COLUMNS = 3
CATEGORY_WIDTH = 0.7  # the width that all lines share at one category; categories are 1 apart
MAX_MARKED_POINTS = 12  # a line with more has no markers
WIDE_RANGE = 100  # a ratio beyond which a linear axis hides the small values
UNRELIABLE_KEY = "Unreliable confidence interval"
BOUND_KEY = "No errors: upper bound"
INFINITE_KEY = "Mean is infinite"


def spans_decades(arrays: list[Array]) -> bool:
    """Return whether all finite values are positive, and so far apart that a linear axis would hide the small ones."""
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values)]
    return len(values) > 0 and values.min() > 0 and values.max() > WIDE_RANGE * values.min()


@dataclass(frozen=True)
class Look:
    """The style that tells a line from the others: a colour for one swept key, and a dash pattern for a second key.

    Attributes:
        color: The index of the line's colour.
        color_label: The legend text that the colour stands for.
        dash: The index of the line's dash pattern. If None, the dash pattern follows the colour, so that the figure is
            also legible in greyscale.
        dash_label: The legend text that the dash pattern stands for.
    """

    color: int = 0
    color_label: str = ""
    dash: int | None = None
    dash_label: str = ""

    @property
    def label(self) -> str:
        """The line's full label, which joins the labels of its colour and its dash pattern."""
        return ", ".join(label for label in (self.color_label, self.dash_label) if label)


@dataclass(frozen=True)
class Line:
    """One line of a panel. All its arrays have the shape (point,)."""

    look: Look
    x: Array
    y: Array
    low: Array | None = None  # the ends of its band
    high: Array | None = None
    solved: Array | None = None  # the fraction of solved trials at each point
    bound: Array | None = None  # true where y is only an upper bound
    unreliable: Array | None = None  # true where the band may be too narrow
    note: str = ""  # a remark that is added to its legend entry
    covered_by: int = 0  # how many later lines would hide it, so that it must be drawn wider
    tags: list[str] = field(default_factory=list)  # a few characters beside each point

    @property
    def measured(self) -> Array:
        """The y values, with NaN in place of upper bounds and of infinite means."""
        y = np.where(np.isfinite(self.y), self.y, np.nan)
        return y if self.bound is None else np.where(self.bound, np.nan, y)

    @property
    def flags(self) -> dict[str, Array]:
        """The masks of the points that need a special mark, by the legend label of that mark."""
        flagged = {UNRELIABLE_KEY: self.unreliable, BOUND_KEY: self.bound, INFINITE_KEY: np.isinf(self.y)}
        return {key: where for key, where in flagged.items() if where is not None and where.any()}

    @property
    def partly_solved(self) -> Array:
        """The mask of the points that leave out unsolved trials."""
        return np.zeros(len(self.x), bool) if self.solved is None else self.solved < 1


@dataclass(frozen=True)
class Stroke:
    """The indices of the colour, dash pattern and marker with which a line or a legend entry is drawn.

    None means grey for the colour, no line for the dash pattern, and no marker for the marker.
    """

    color: int | None
    dash: int | None
    marker: int | None


@dataclass(frozen=True)
class Panel:
    """The lines, labels, scales and notes of one pair of axes."""

    x_label: str
    y_label: str
    lines: list[Line] = field(default_factory=list)
    ticks: list[str] | None = None  # the names of the categories at x = 0, 1, ..., where x is not a number
    steps: bool = False
    bars: bool = False
    scatter: bool = False  # the points of a line are not joined
    log_x: bool = False
    log_y: bool = False
    linear_within: float | None = None  # the y axis is logarithmic on both sides of 0, outside ± this
    zero_line: bool = False
    tie: float = 0.0  # differences up to this are shaded
    marks_starts: bool = False  # a dot shows where each line begins
    share_y: bool = True  # the y axis is shared with the other panels that have the same y label
    title: str = ""
    strip_label: str = "Unsolved"
    band: str = "95 % confidence intervals"
    averaging: str = ""  # a sentence on how each point was averaged
    x_range: list[float] | None = None
    y_range: list[float] | None = None
    notes: list[str] = field(default_factory=list)  # what a reader must be told beside the figure
    marks: dict[str, list[Line]] = field(default_factory=dict)  # another method's points on the lines of the same look

    def positions(self, index: int) -> Array:
        """Return the x positions of line number `index`. At each category, the lines stand side by side."""
        x = self.lines[index].x
        if self.ticks is None:
            return x
        slot_middle = (index + 0.5) / len(self.lines)  # between 0 and 1
        return x + CATEGORY_WIDTH * (slot_middle - 0.5)

    @property
    def slot_width(self) -> float:
        """The width that each line gets at a category."""
        return CATEGORY_WIDTH / len(self.lines)

    @property
    def joins_points(self) -> bool:
        """Whether the points of a line are joined, which they are not for categories or in a scatter plot."""
        return self.ticks is None and not self.scatter

    @property
    def has_points(self) -> bool:
        """Whether any line has a finite y value."""
        return any(np.isfinite(line.y).any() for line in self.lines)

    @property
    def has_unsolved(self) -> bool:
        """Whether any point leaves out unsolved trials."""
        return any(line.partly_solved.any() for line in self.lines)

    @property
    def has_bands(self) -> bool:
        """Whether any point has a confidence interval or another band."""
        return any(line.low is not None and np.isfinite(line.low).any() for line in self.lines)

    def marker(self, look: Look) -> int:
        """Return the index of a line's marker. If points are not joined, the marker stands in for the dash pattern."""
        return look.color if self.joins_points or look.dash is None else look.dash

    def stroke(self, look: Look) -> Stroke:
        """Return the colour, dash pattern and marker with which this panel draws a line of the given look."""
        if not self.joins_points:
            return Stroke(look.color, None, self.marker(look))
        longest = max(len(line.x) for line in self.lines)
        is_marked = longest <= MAX_MARKED_POINTS and not self.steps
        dash = look.color if look.dash is None else look.dash
        return Stroke(look.color, dash, self.marker(look) if is_marked else None)

    def legend(self) -> dict[str, Stroke]:
        """Return the stroke of each legend entry, by label.

        With two swept keys, the legend lists the colours and then the dash patterns, unless a line has its own note.
        """
        has_two_keys = all(line.look.dash is not None for line in self.lines)
        if not has_two_keys or any(line.note for line in self.lines):
            labelled = {f"{line.look.label} {line.note}".strip(): self.stroke(line.look) for line in self.lines}
            return {label: stroke for label, stroke in labelled.items() if label}
        colors = {}
        dashes = {}
        for line in self.lines:
            own = self.stroke(line.look)
            if self.joins_points:
                colors[line.look.color_label] = Stroke(own.color, 0, own.marker)
                dashes[line.look.dash_label] = Stroke(None, own.dash, None)
            else:
                colors[line.look.color_label] = Stroke(own.color, None, 0)
                dashes[line.look.dash_label] = Stroke(None, None, own.marker)
        return {label: stroke for label, stroke in (colors | dashes).items() if label}


def have_conflicting_legends(panels: list[Panel]) -> bool:
    """Return whether one line style means different things in different panels, so that they cannot share a legend."""
    labels_by_stroke: dict[Stroke, set[str]] = {}
    for panel in panels:
        for label, stroke in panel.legend().items():
            labels_by_stroke.setdefault(stroke, set()).add(label)
    return any(len(labels) > 1 for labels in labels_by_stroke.values())


def count_columns(num_panels: int) -> int:
    """Return how many panels stand side by side. Four make a square."""
    return 2 if num_panels == 4 else min(num_panels, MAX_COLUMNS)
