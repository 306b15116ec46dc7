"""From a choice to the object that it describes."""

import re
from functools import partial
from typing import Any

import cloudpickle

from onebit_mc.config import hydra_api
from onebit_mc.results.points import Choice
from onebit_mc.trials.plugins import Plugin, explained, is_ours, locate
from onebit_mc.trials.trial import NEEDS


def build(choice: Choice) -> Any:
    """A built-in option's object, a `Plugin` for a user's class, or None for an option without a class."""
    target = choice.target
    if target is None:
        return None
    if not is_ours(target):
        return _plugin(choice, target)
    try:
        return locate(target)(**choice.keys)
    except ValueError as error:
        first_word = re.split(r"[ =]", str(error))[0]
        if first_word in choice.keys:  # the class knows only the key's last name
            raise ValueError(f"{choice.group}.{error}") from None
        raise


def _plugin(choice: Choice, target: str) -> Plugin:
    needed = NEEDS.get(choice.group, "open")  # an engine is no part of a trial
    with explained(f"{choice.group}={target}"):
        arguments = hydra_api.instantiate_nested(choice.keys)
        plugin = Plugin(cloudpickle.dumps(partial(locate(target), **arguments)))
        if not hasattr(plugin.build(), needed):
            raise ValueError(f"it has no `{needed}`")
    return plugin
