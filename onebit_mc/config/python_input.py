"""Conversion of the arguments of `ob.run`, which may hold objects, to the overrides that a command line would give."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from omegaconf import DictConfig

from onebit_mc.axes import dims_of, in_order
from onebit_mc.catalog import GROUPS, built_in_options, closest_option, departures
from onebit_mc.config.overrides import Overrides, parse_overrides
from onebit_mc.config.plain import plain_data
from onebit_mc.config.sources import Study
from onebit_mc.network.files.axis_names import AXES, SUBCARRIER, TAP, WIDEBAND_AXES, check_subcarrier_labels
from onebit_mc.results.points import OBJECT, is_reference
from onebit_mc.text import brief
from onebit_mc.trials.metrics import Metric
from onebit_mc.units import Array
from onebit_mc.usercode.objects import Collector, name_of

Metrics = Mapping[str, Metric | Callable[..., Any]]


def read_arguments(
    study: Study, given: Sequence[str] | Mapping[str, Any], sweep: Mapping[str, Any] | None, metrics: Metrics | None
) -> tuple[Study, Overrides]:
    """Convert the arguments of `ob.run` to a study and overrides, with each object replaced by a reference.

    The objects themselves are kept in the overrides.
    """
    if isinstance(given, str):
        raise ValueError(f"overrides must be a dict or a list of strings, as in [{given!r}]")
    for name, argument in (("sweep", sweep), ("metrics", metrics)):
        if not isinstance(argument, Mapping | None):
            raise ValueError(f"{name} must be a dict with names as keys, not {type(argument).__name__}")
    reader = _Reader()
    if isinstance(given, Mapping):
        overrides = reader.overrides(given)
    else:
        overrides = parse_overrides([text for text in given if text not in ("-m", "--multirun")], multirun=True)
    for key, values in (sweep or {}).items():
        if key in overrides.values or key in overrides.sweeps:
            raise ValueError(f"{key} is given both in overrides and in sweep: leave one out")
        overrides.sweeps[key] = reader.sweep(key, values)
    for name, metric in (metrics or {}).items():
        overrides.values.setdefault("metrics", {})[name] = reader.metric(name, metric)
    if isinstance(study, Mapping) and not isinstance(study, DictConfig):
        study = reader.study(study)
    overrides.objects = reader.collector.objects
    if study is None:
        _use_all_of_an_array(overrides)
    return study, overrides


def _use_all_of_an_array(overrides: Overrides) -> None:
    """Take the default numbers of UEs and realizations from the channel arrays, for a run without a study."""
    arrays = [handed.channels for handed in overrides.objects.values() if handed.channels is not None]
    if not arrays:
        return
    lengths = {len(array) for array in arrays}
    if len(lengths) > 1 and "realizations" not in overrides.values:
        warnings.warn(
            f"the arrays differ in length, so only {min(lengths)} realizations of each are used", stacklevel=2
        )
    overrides.values.setdefault("realizations", min(lengths))
    is_given = _has_key("scenario.num_ues", [overrides.values, overrides.sweeps])
    has_own_scenario = isinstance(overrides.values.get("scenario"), dict)
    if not is_given and not has_own_scenario:
        overrides.values["scenario.num_ues"] = min(array.shape[-1] for array in arrays)


def _has_key(key: str, data: Any) -> bool:
    """Return whether nested dicts and lists, such as a sweep's named cases, contain `key` at any depth."""
    if isinstance(data, dict):
        return key in data or _has_key(key, list(data.values()))
    return isinstance(data, list) and any(_has_key(key, item) for item in data)


class _Reader:
    """A converter from Python arguments to plain config data, which collects the user's objects on the way."""

    def __init__(self) -> None:
        self.collector = Collector()

    def overrides(self, given: Mapping[str, Any]) -> Overrides:
        """Convert a dict to `Overrides`. Removals, Hydra's keys and `experiment` go through the text parser."""
        texts = []
        values: dict[str, Any] = {}
        for key, value in given.items():
            key = key.lstrip("+")
            if key.startswith("~"):
                texts.append(key)
            elif key.startswith(("hydra.", "hydra/")) or key == "experiment":
                texts.append(f"{key}={value}")
            else:
                values |= self.settings(key, value)
        overrides = parse_overrides(texts, multirun=False)
        overrides.values |= values
        return overrides

    def study(self, study: Mapping[str, Any]) -> dict[str, Any]:
        """Return a study dict as plain data, with each object replaced by a reference."""
        converted: dict[str, Any] = {}
        for key, value in study.items():
            if key == "sweep" and isinstance(value, Mapping):
                converted[key] = {name: self.sweep(name, values) for name, values in value.items()}
            elif key == "metrics" and isinstance(value, Mapping):
                converted[key] = {name: self.metric(name, metric) for name, metric in value.items()}
            elif key in GROUPS and not isinstance(value, str | Mapping):
                converted[key] = _as_entry(key, self.settings(key, value))
            else:
                converted[key] = self.plain(key, value)
        return converted

    def settings(self, key: str, value: Any) -> dict[str, Any]:
        """Return the overrides equivalent to `key: value`. A built-in object becomes its option and some keys."""
        if key == "channel" and (isinstance(value, list | tuple | Iterator) or hasattr(value, "__array__")):
            return {key: self.collector.channels(_channels(value))}
        if key in ("receiver", "scoring") and isinstance(value, list | tuple):
            raise ValueError(
                f"{key} is a list: give options in `sweep`, or one ADC per BS as onebit_mc.adc.Mixed([...])"
            )
        if key not in GROUPS or isinstance(value, str | Mapping | list | tuple) or value is None:
            return {key: self.plain(key, value)}
        if isinstance(value, type):
            raise ValueError(f"{key}={value.__name__} is a class: pass an instance, as in {value.__name__}()")
        is_adc = hasattr(value, "law")
        is_bare_function = callable(value) and not hasattr(value, "pose")  # a whole problem option has `pose`
        if key in ("receiver", "scoring") and is_adc:
            return {key: "own", f"{key}.model": self.collector.reference(value, key)}
        if key == "problem" and is_bare_function:
            return {key: "utility", "problem.function": self.collector.reference(value, key)}
        built_in = self._as_option(key, value)
        if built_in:
            return built_in
        reference = self.collector.reference(value, key)
        if hasattr(value, "main_metric"):
            reference[OBJECT]["main_metric"] = value.main_metric
        return {key: reference}

    def _as_option(self, group: str, obj: Any) -> dict[str, Any] | None:
        """Return the overrides that recreate an instance of a built-in class, or None for any other object."""
        if not dataclasses.is_dataclass(obj) or not type(obj).__module__.startswith("onebit_mc."):
            return None
        keys = {field.name: self.plain(field.name, getattr(obj, field.name)) for field in dataclasses.fields(obj)}
        option = closest_option(group, f"onebit_mc.{type(obj).__name__}", keys)
        if option is None:
            return None
        own_keys = departures(keys, built_in_options(group)[option].keys)
        return {group: option} | {f"{group}.{name}": value for name, value in own_keys.items()}

    def plain(self, key: str, value: Any) -> Any:
        """Return a value as plain data, with each object that is not plain data replaced by a reference."""
        return plain_data(key, value, self.collector.reference)

    def sweep(self, key: str, given: Any) -> Any:
        """Convert a sweep given in Python to an entry of a study file's `sweep`."""
        if isinstance(given, str) or given is None:
            return given
        if isinstance(given, Mapping):
            return {str(self.plain(key, label)): self._case(key, value) for label, value in given.items()}
        if not isinstance(given, Iterable) or (key == "channel" and getattr(given, "ndim", 0) == 4):
            raise ValueError(f"the sweep over {key} must be a sequence of values, or a dict from labels to values")
        if key not in GROUPS:
            return [self.plain(key, value) for value in given]
        values = list(given)
        if all(isinstance(value, str) for value in values):
            return values
        labels = [_label(value, self.settings(key, value)[key]) for value in values]
        if len(set(labels)) < len(labels):
            raise ValueError(
                f"the sweep over {key} has duplicate labels, {labels}: "
                "name each value, as in {'first': ..., 'second': ...}"
            )
        return self.sweep(key, dict(zip(labels, values, strict=True)))

    def _case(self, key: str, value: Any) -> Any:
        """Convert one named case of a sweep, a value or a dict of overrides, to plain data."""
        if not isinstance(value, Mapping):
            settings = self.settings(key, value)
            return settings if key in GROUPS else settings[key]
        case: dict[str, Any] = {}
        for case_key, item in value.items():
            case |= self.settings(case_key, item)
        return case

    def metric(self, name: str, metric: Any) -> Any:
        """Convert a function or a `Metric` to an entry of a study file's `metrics`."""
        if callable(metric):
            metric = Metric(metric)
        if isinstance(metric, Metric):
            metric = vars(metric)
        return self.plain(f"metrics.{name}", metric)


def _channels(given: Any) -> Array:
    """Return channels of shape (realization, [subcarrier,] bs, antenna, ue), from an array or a list of arrays."""
    if hasattr(given, "__array__"):
        return in_order("channel", given, _axes_of(given))
    given = list(given)
    if any(isinstance(draw, str) for draw in given):
        raise ValueError(f"channel={brief(given)} is a list of options: give it in `sweep`")
    draws = [in_order("channel", draw, _axes_of(draw)[1:]) for draw in given]
    shapes = list(dict.fromkeys(draw.shape for draw in draws))
    if len(shapes) != 1 or len(shapes[0]) not in (3, 4):
        raise ValueError(
            f"channel must list realizations of one shape (bs, antenna, ue), but has the shapes {brief(shapes)}"
        )
    return np.array(draws)


def _axes_of(array: Any) -> Sequence[str]:
    """Return the expected axis names of a channel array: wideband if it has several subcarriers or taps."""
    has_subcarriers = SUBCARRIER in dims_of(array) and array.sizes[SUBCARRIER] > 1
    if has_subcarriers:
        check_subcarrier_labels(array[SUBCARRIER].values, "the channel array")
    has_taps = TAP in dims_of(array) and array.sizes[TAP] > 1  # `in_order` rejects taps, and says how to convert
    return WIDEBAND_AXES if has_subcarriers or has_taps else AXES


def _label(value: Any, setting: Any) -> str:
    """Return the label of a value in a sweep that was given without labels. `setting` is its converted form."""
    if is_reference(setting):
        return setting[OBJECT]["name"]
    if setting in ("own", "utility") and not isinstance(value, str):
        return name_of(value)
    return str(setting)


def _as_entry(group: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Convert the overrides of one group to that group's entry in a study."""
    chosen = settings.pop(group)
    if is_reference(chosen):
        return chosen
    option = built_in_options(group)[chosen]
    keys = {key.removeprefix(f"{group}."): value for key, value in settings.items()}
    return option.content | keys
