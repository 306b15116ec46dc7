"""From a choice to the object that it describes."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle

from onebit_mc.catalog import GROUPS_OF_FUNCTIONS
from onebit_mc.config import hydra_api
from onebit_mc.config.schema import signature_of
from onebit_mc.network.files.axis_names import AXES
from onebit_mc.network.files.channel_file import ChannelFile
from onebit_mc.results.points import METRICS, Choice, is_reference, references_in
from onebit_mc.trials.metrics import Metric
from onebit_mc.trials.setup import NEEDS
from onebit_mc.units import BadKey
from onebit_mc.usercode.objects import Objects, look_up
from onebit_mc.usercode.plugins import Plugin, construct, explained, is_ours, locate
from onebit_mc.usercode.targets import warn_of_own_generator

IN_MEMORY = ChannelFile(path="the channel array", axes=list(AXES))  # stands for an array, which workers never get


def build(choice: Choice, objects: Objects) -> Any:
    """A built-in option's object, a `Plugin` where the user's code takes part, or None for an option with no class."""
    if choice.reference:
        handed = look_up(choice.reference, objects, choice.group)
        return _checked(choice, handed.plugin) if handed.plugin else IN_MEMORY
    if choice.group == METRICS:
        return _plugin(choice, _metric, objects)
    target = choice.target
    if target is None:
        return None
    has_own_code = choice.source or any(references_in(choice.keys)) or choice.code_keys
    if has_own_code or not is_ours(target):
        kind = locate(target)
        if choice.group in GROUPS_OF_FUNCTIONS and _stands_for_a_method(kind, choice.keys):
            kind = partial(partial, kind)  # so that building it only binds the keys
        return _checked(choice, _plugin(choice, kind, objects))
    try:
        return locate(target)(**choice.keys)
    except BadKey as error:
        if error.key in choice.keys:
            raise ValueError(f"{choice.group}.{error}") from None
        raise


def _stands_for_a_method(kind: Any, keys: dict[str, Any]) -> bool:
    """Whether it is a function that stands for `solve` or `detect`, and not one that makes an object from its keys."""
    if not inspect.isfunction(kind) or not signature_of(kind).parameters:
        return False
    first = next(iter(signature_of(kind).parameters.values()))
    return first.name not in keys and first.default is first.empty and first.kind != first.VAR_KEYWORD


def _metric(function: Any = None, **description: Any) -> Metric:
    """A study file may name a whole `Metric`, and what it gives beside that wins."""
    if isinstance(function, Metric):
        given = {key: value for key, value in description.items() if value is not None}
        return Metric(**vars(function) | given)
    return Metric(function, **description)


def _plugin(choice: Choice, kind: Callable[..., Any], objects: Objects) -> Plugin:
    arguments = {}
    for key, value in choice.keys.items():
        if key in choice.code_keys and isinstance(value, str):
            arguments[key] = locate(value, must_be_callable=False)
        elif any(references_in(value)):
            arguments[key] = _with_plugins(value, objects, key)
        else:
            with explained(f"{choice.group}={choice.name}"):
                arguments[key] = hydra_api.instantiate_nested({key: value})[key]
    with explained(f"{choice.group}={choice.name}"):
        return Plugin(cloudpickle.dumps(partial(construct, kind, arguments)))


def _with_plugins(value: Any, objects: Objects, key: str) -> Any:
    if is_reference(value):
        return look_up(value, objects, key).plugin
    if isinstance(value, list):
        return [_with_plugins(item, objects, key) for item in value]
    if isinstance(value, dict):
        return {name: _with_plugins(item, objects, key) for name, item in value.items()}
    return value


def _checked(choice: Choice, plugin: Plugin) -> Plugin:
    needed = NEEDS.get(choice.group, ("open",))  # an engine is no part of a trial
    with explained(f"{choice.group}={choice.user_class or choice.name}"):
        example = plugin.build()
        if not any(hasattr(example, name) for name in needed):
            raise ValueError(f"it has no `{needed[0]}`; onebit_mc.protocols says what `{choice.group}` needs")
    if choice.user_class:
        warn_of_own_generator(example, choice.user_class)
    return plugin
