"""A plan's points as objects, with the channel files open: the driver's side of the trials."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from onebit_mc import __version__
from onebit_mc.config.building import build
from onebit_mc.engines.worker import Task
from onebit_mc.network.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.network.scenarios import check_size
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import METRICS, Choice
from onebit_mc.trials.setup import NETWORK_GROUPS, Draw, FromFile, Setup
from onebit_mc.units import Array
from onebit_mc.usercode import modules as user_modules
from onebit_mc.usercode.objects import Objects, look_up, references_in
from onebit_mc.usercode.plugins import explained

Shape = tuple[int, int, int]  # BSs, antennas per BS, UEs


class Workload(ExitStack):
    """Builds each option once, however many points share it. Points go by their index in the plan."""

    def __init__(self, plan: Plan, modules: user_modules.Modules, objects: Objects) -> None:
        super().__init__()
        self.plan = plan
        self._objects = objects
        self._modules = dict(modules)
        self._dims = tuple(plan.dims)
        self._setups: dict[int, Setup] = {}
        self._options: dict[tuple[str, str], object] = {}  # by group and the choice's id
        self._arrays: dict[str, ChannelArray] = {}  # by the choice's id
        self._files: dict[str, FileDraws] = {}  # by network id
        self._shapes: dict[str, Shape] = {}  # by network id
        user_modules.install(modules)

    def setup(self, index: int) -> Setup:
        """The point's objects."""
        if index not in self._setups:
            point = self.plan.points[index]
            options = {group: self._option(choice) for group, choice in point.choices.items()}
            metrics = {name: self._option(choice) for name, choice in point.own_metrics.items()}
            network_id = point.id_of(*NETWORK_GROUPS)
            self._setups[index] = Setup(point.seed, network_id, **options, metrics=metrics, dims=self._dims)
        return self._setups[index]

    def _option(self, choice: Choice) -> Any:
        key = choice.group, choice.id
        if key not in self._options:
            for reference in references_in(choice.keys):
                self._modules |= look_up(reference, self._objects, _where(choice)).modules
            user_modules.install(self._modules)
            self._options[key] = build(choice, self._objects)
        return self._options[key]

    def shape(self, index: int) -> Shape:
        """Of the point's first realization, found without drawing its channel."""
        setup = self.setup(index)
        if setup.network_id not in self._shapes:
            with explained(f"scenario={self.plan.points[index]['scenario']}"):
                shape = setup.layout(0).shape
            if isinstance(setup.channel, ChannelFile):
                shape = self._open_file(index, num_ues=shape[2]).shape
                check_size(*shape)
            self._shapes[setup.network_id] = shape
        return self._shapes[setup.network_id]

    def _open_file(self, index: int, num_ues: int) -> FileDraws:
        setup = self.setup(index)
        choice = self.plan.points[index].choices["channel"]
        if choice.id not in self._arrays:
            in_memory = look_up(choice.reference, self._objects, "channel").channels if choice.reference else None
            self._arrays[choice.id] = ChannelArray(setup.channel, self, in_memory)
        self._files[setup.network_id] = FileDraws(self._arrays[choice.id], num_ues, setup.seed)
        return self._files[setup.network_id]

    def widest(self) -> Shape:
        """The most BSs, antennas and UEs that any point has."""
        shapes = [self.shape(index) for index in range(len(self.plan.points))]
        num_bs, num_antennas, num_ues = zip(*shapes, strict=True)
        return max(num_bs), max(num_antennas), max(num_ues)

    def file(self, index: int) -> FileDraws | None:
        """The point's channel file, if it has one."""
        self.shape(index)  # opens it
        return self._files.get(self.setup(index).network_id)

    def draw(self, index: int, realization: int) -> Draw:
        """One realization's channel, drawn in this process."""
        file = self.file(index)
        from_file = _read(file, realization) if file else None
        with explained(f"channel={self.plan.points[index]['channel']}"):
            return self.setup(index).draw(realization, from_file)

    def task(self, index: int, realizations: Array) -> Task:
        """All that a worker needs for those trials."""
        file = self.file(index)
        from_file = None
        if file:
            from_file = [_read(file, realization) for realization in realizations.tolist()]
        return Task(self.plan.ids[index], self.setup(index), realizations, from_file, self._modules, __version__)


def _where(choice: Choice) -> str:
    return f"the metric {choice.name}" if choice.group == METRICS else f"the {choice.group}"


def _read(file: FileDraws, realization: int) -> FromFile:
    h, ues = file.draw(realization)
    return FromFile(h, ues, int(file.snapshots(np.asarray(realization))))
