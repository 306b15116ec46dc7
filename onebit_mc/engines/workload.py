"""A plan's points as objects, with the channel files open: the driver's side of the trials."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from onebit_mc import __version__
from onebit_mc.catalog import TRIAL_GROUPS
from onebit_mc.engines.worker import Task, describe
from onebit_mc.network.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.network.scenarios import check_size
from onebit_mc.results.plan import Plan, Point, digest, part
from onebit_mc.trials import plugins
from onebit_mc.trials.trial import Draw, Setup
from onebit_mc.units import Array

NEEDS = {  # of a plug-in in each group
    "scenario": "draw",
    "pathloss": "gain_db",
    "channel": "draw",
    "receiver": "adc",
    "scoring": "adc",
    "problem": "pose",
    "solver": "solve",
    "symbols": "measure",
    "engine": "open",
}


def build(group: str, config: dict[str, Any]) -> Any:
    """The part that a checked config describes."""
    keys = dict(config)
    if (target := keys.pop("_target_")) is None:
        return None
    if not plugins.is_builtin(target):
        plugin = plugins.Plugin(config)
        with explained(f"{group}={target}"):
            if not hasattr(plugin.build(), NEEDS[group]):
                raise ValueError(f"it has no `{NEEDS[group]}`")
        return plugin
    try:
        return plugins.locate(target)(**keys)
    except ValueError as error:  # a message that opens with a key gets the key's full name
        name = str(error).replace("=", " ").split()[0]
        raise ValueError(f"{group}.{error}" if name in keys else str(error)) from None


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn an exception in a user's code into a one-line error."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{what}: {error if isinstance(error, ValueError) else describe(error)}") from error


class Workload(ExitStack):
    """Builds each part once, however many points share it."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan
        self.arrays: dict[str, ChannelArray] = {}
        self._parts: dict[tuple[str, str], Any] = {}
        self._files: dict[str, FileDraws] = {}
        self._shapes: dict[str, tuple[int, int, int]] = {}
        self._setups: dict[int, Setup] = {}
        plugins.install(plan.sources)

    def setup(self, index: int) -> Setup:
        if index not in self._setups:
            point = self.plan.points[index]
            network = {key: point[key] for key in point if key.startswith(("seed", "scenario", "pathloss", "channel"))}
            parts = {group: self._part(point, group) for group in TRIAL_GROUPS}
            self._setups[index] = Setup(point["seed"], digest(network), **parts)
        return self._setups[index]

    def _part(self, point: Point, group: str) -> Any:
        config = part(point, group)
        key = group, json.dumps(config)
        if key not in self._parts:
            self._parts[key] = build(group, config)
        return self._parts[key]

    def shape(self, index: int) -> tuple[int, int, int]:
        """(bs, antenna, ue) of the point's first realization, found without drawing its channel."""
        setup = self.setup(index)
        if setup.network_id not in self._shapes:
            with explained(f"scenario={self.plan.points[index]['scenario']}"):
                shape = setup.layout(0).shape
            if isinstance(setup.channel, ChannelFile):
                if (key := repr(setup.channel)) not in self.arrays:
                    self.arrays[key] = ChannelArray(setup.channel, self)
                self._files[setup.network_id] = draws = FileDraws(self.arrays[key], shape[2], setup.seed)
                shape = draws.shape
                check_size(*shape)
            self._shapes[setup.network_id] = shape
        return self._shapes[setup.network_id]

    def widest(self) -> list[int]:
        """The most BSs, antennas and UEs that any point has."""
        return [max(sizes) for sizes in zip(*map(self.shape, range(len(self.plan.points))), strict=True)]

    def file(self, index: int) -> FileDraws | None:
        self.shape(index)
        return self._files.get(self.setup(index).network_id)

    def draw(self, index: int, realization: int) -> Draw:
        file = self.file(index)
        from_file = file.draw(realization) if file else None
        with explained(f"channel={self.plan.points[index]['channel']}"):
            return self.setup(index).draw(realization, from_file)

    def task(self, index: int, realizations: Array) -> Task:
        file = self.file(index)
        from_file = [file.draw(realization) for realization in realizations.tolist()] if file else None
        return Task(self.plan.ids[index], self.setup(index), realizations, from_file, self.plan.sources, __version__)
