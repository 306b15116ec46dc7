"""Support for assignments such as `link.h = other` in objects that precompute values from their arguments."""

import inspect
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, ClassVar, TypeVar

Init = TypeVar("Init", bound=Callable[..., None])


class Reassignable:
    """A base class for objects that are built again when one of their constructor's arguments is assigned.

    The constructor carries the decorator `reassignable`. It stores each argument as an attribute of the same name, or
    with a leading underscore if a property has that name. An invalid assignment raises and changes nothing.
    """

    _derived: ClassVar[tuple[str, ...]] = ()  # attributes that follow from the arguments, and cannot be assigned
    _kept: ClassVar[tuple[str, ...]] = ()  # attributes that keep their values when the object is built again

    def __setattr__(self, name: str, value: Any) -> None:
        constructor = vars(self).get("_constructor")
        if constructor is not None and name in self._derived:
            raise AttributeError(
                f"{name} cannot be assigned, because {type(self).__name__} computes it from its arguments: assign "
                "those instead"
            )
        if constructor is not None and name in constructor.arguments:
            self._build_again(constructor, {name: value})
        else:
            super().__setattr__(name, value)

    def _build_again(self, constructor: Any, changes: dict[str, Any]) -> None:
        """Run the constructor again with changed arguments, and replace the object's state and cached values."""
        state = vars(self)
        arguments = {name: state.get(name, state.get(f"_{name}")) for name in constructor.arguments}
        fresh = object.__new__(type(self))
        constructor(fresh, **arguments | changes)
        for name in list(state):
            if isinstance(getattr(type(self), name, None), cached_property):
                del state[name]
        state.update({name: value for name, value in vars(fresh).items() if name not in self._kept})


def reassignable(init: Init) -> Init:
    """Decorate the constructor of a `Reassignable`, so that its arguments can be assigned once it has run."""

    @wraps(init)
    def constructor(self: Any, *arguments: Any, **keywords: Any) -> None:
        vars(self).pop("_constructor", None)
        init(self, *arguments, **keywords)
        self._constructor = constructor

    vars(constructor)["arguments"] = list(inspect.signature(init).parameters)[1:]
    return constructor  # type: ignore[return-value]
