"""Validation of the keys at the top level of a config."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from onebit_mc.catalog import GROUPS, TRIAL_GROUPS
from onebit_mc.config.paths import anchored
from onebit_mc.config.schema import Schema, refuse_missing
from onebit_mc.results.plan import PlotConfig, RunConfig
from onebit_mc.results.points import METRICS
from onebit_mc.text import key_suggestion, suggestion
from onebit_mc.units import check_range

RUN_KEYS = [each.name for each in fields(RunConfig)]
MAX_SEED = 2**63 - 1  # the largest integer attribute that netCDF can store


def checked_seed(value: Any) -> int:
    """Return the seed as an integer, after checking that it is a whole number from 0 to `MAX_SEED`."""
    refuse_missing({"seed": value}, "")
    is_whole_float = isinstance(value, float) and value.is_integer()
    if is_whole_float or (isinstance(value, str) and value.strip().isdecimal()):  # environment variables are text
        value = int(value)
    check_range("seed", str(value) if isinstance(value, list) else value, 0, MAX_SEED, whole=True)
    return value


def run_config(config: dict[str, Any]) -> RunConfig:
    """Validate the top-level keys that apply to the whole run, and return them as a `RunConfig`."""
    values = {key: value for key, value in config.items() if key not in (*GROUPS, "seed", METRICS)}
    for key in values.keys() - RUN_KEYS:
        in_groups = [f"{group}.{key}" for group in GROUPS if key in config[group]]
        known = in_groups or [*RUN_KEYS, *TRIAL_GROUPS, "seed", METRICS]
        raise ValueError(f"unknown key {key}; {key_suggestion(key, known)}")
    refuse_missing(values, "")
    values["output"] = anchored("output", values["output"], Path.cwd())
    values = Schema(RunConfig).check(values, "")
    plot = values.get("plot", {})
    if not isinstance(plot, dict):
        raise ValueError(f"plot={plot} must hold keys, as in plot.x=distance_m")
    refuse_missing(plot, "plot.")
    values["plot"] = Schema(PlotConfig).check(plot, "plot.")
    style = PlotConfig(**values["plot"]).style
    if style is not None:
        check_style(style)
    return RunConfig(**values)


def check_style(style: str) -> None:
    """Check that `plot.style` is a file or the name of an installed Matplotlib style."""
    if Path(style).is_file():
        return
    from matplotlib.style import available  # slow to import

    if Path(style).suffix == ".mplstyle":
        raise ValueError(f"plot.style={style}: no such file")
    if style not in (*available, "default"):
        raise ValueError(f"plot.style={style} is neither a file nor a Matplotlib style; {suggestion(style, available)}")
