"""Construction of the object that a `Choice` (an option with values for its keys) describes."""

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

IN_MEMORY = ChannelFile(path="the channel array", axes=list(AXES))  # a placeholder: workers never get the array


def build(choice: Choice, objects: Objects) -> Any:
    """Return the object that a choice describes.

    The result is an instance of a built-in class, a `Plugin` if the user's code is involved, or None for an option that
    has no class.
    """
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
        if choice.group in GROUPS_OF_FUNCTIONS and _replaces_a_method(kind, choice.keys):
            kind = partial(partial, kind)  # so that building it only binds the keys
        return _checked(choice, _plugin(choice, kind, objects))
    try:
        return locate(target)(**choice.keys)
    except BadKey as error:
        if error.key in choice.keys:
            raise ValueError(f"{choice.group}.{error}") from None
        raise


def _replaces_a_method(kind: Any, keys: dict[str, Any]) -> bool:
    """Return whether `kind` is a function that replaces a method such as `solve` or `detect`.

    Such a function has a required first argument that is not among `keys`. Any other function is a factory, which
    builds an object from its keys.
    """
    if not inspect.isfunction(kind) or not signature_of(kind).parameters:
        return False
    first = next(iter(signature_of(kind).parameters.values()))
    return first.name not in keys and first.default is first.empty and first.kind != first.VAR_KEYWORD


def _metric(function: Any = None, **description: Any) -> Metric:
    """Return a `Metric` for a function, or for an existing `Metric` whose fields `description` then overrides."""
    if isinstance(function, Metric):
        given = {key: value for key, value in description.items() if value is not None}
        return Metric(**vars(function) | given)
    return Metric(function, **description)


def _plugin(choice: Choice, kind: Callable[..., Any], objects: Objects) -> Plugin:
    """Return a `Plugin` that calls `kind` with the choice's keys, after resolving dotted names and references."""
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
    """Return `value` with each reference to a user's object, at any depth, replaced by that object's `Plugin`."""
    if is_reference(value):
        return look_up(value, objects, key).plugin
    if isinstance(value, list):
        return [_with_plugins(item, objects, key) for item in value]
    if isinstance(value, dict):
        return {name: _with_plugins(item, objects, key) for name, item in value.items()}
    return value


def _checked(choice: Choice, plugin: Plugin) -> Plugin:
    """Build a plug-in once to check that it has the method that its group needs, and return the plug-in."""
    needed = NEEDS.get(choice.group, ("open",))  # an engine is not part of a trial, and needs `open`
    with explained(f"{choice.group}={choice.user_class or choice.name}"):
        example = plugin.build()
        if not any(hasattr(example, name) for name in needed):
            raise ValueError(f"it has no `{needed[0]}`; see onebit_mc.protocols for what `{choice.group}` needs")
    if choice.user_class:
        warn_of_own_generator(example, choice.user_class)
    return plugin
