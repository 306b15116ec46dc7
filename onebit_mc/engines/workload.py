"""The driver's side of the trials: the objects built from a plan's sweep points, and the open channel files."""

import copy
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from onebit_mc import __version__
from onebit_mc.config.building import build
from onebit_mc.engines.worker import Step, Task
from onebit_mc.network.files.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.network.scenarios import check_size
from onebit_mc.results.batch import Outcome
from onebit_mc.results.own_code import OwnPart
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import METRICS, Choice, references_in
from onebit_mc.trials.setup import NETWORK_GROUPS, Draw, FromFile, Setup
from onebit_mc.trials.waveforms import band_of_subcarriers, band_of_taps
from onebit_mc.units import Array
from onebit_mc.usercode.modules import Sources, install
from onebit_mc.usercode.objects import Objects, look_up
from onebit_mc.usercode.plugins import Plugin, built, explained

Shape = tuple[int, int, int]  # BSs, antennas per BS, UEs


class Workload(ExitStack):
    """The built options and open channel files of a plan, from which the workers' tasks are made.

    Each option is built once, however many sweep points share it. Methods take a point's index in the plan.
    """

    def __init__(self, plan: Plan, sources: Sources, objects: Objects) -> None:
        super().__init__()
        self.plan = plan
        self._objects = objects
        self._sources = sources
        self._setups: dict[int, Setup] = {}
        self._first_points: dict[str, str] = {}  # the first point's id, by the id of each solver and user's part
        self._options: dict[tuple[str, str], object] = {}  # by group and the choice's id
        self._arrays: dict[tuple[Any, ...], ChannelArray] = {}  # by the choice's id, and how its band is read
        self._files: dict[str, FileDraws] = {}  # by network id
        self._shapes: dict[str, Shape] = {}  # by network id

    def of(self, plan: Plan) -> "Workload":
        """Return a workload for another plan, which shares this workload's built options and open files.

        The new workload is valid only while this workload is open.
        """
        other = copy.copy(self)
        other.plan = plan
        other._setups = {}
        return other

    def setup(self, index: int) -> Setup:
        """Return the `Setup` of a sweep point, which holds the objects built from its options and metrics."""
        if index not in self._setups:
            point = self.plan.points[index]
            parts = point.own_parts(self.plan.code)
            options = {group: self._option(choice, parts.get(group)) for group, choice in point.choices.items()}
            metrics = {name: self._option(choice, parts.get(METRICS)) for name, choice in point.own_metrics.items()}
            network_id = point.id_of(*NETWORK_GROUPS)
            taken = (*self.plan.dims, *self.plan.option_variables)
            self._setups[index] = Setup(point.seed, network_id, **options, metrics=metrics, dims=taken)
            for part_id in (point.choices["solver"].id, *(part.id for part in parts.values())):
                self._first_points.setdefault(part_id, point.id)
        return self._setups[index]

    def _option(self, choice: Choice, part: OwnPart | None) -> Any:
        """Return the object that a choice describes, which is built on first use. A plug-in is labelled with `part`."""
        key = choice.group, choice.id
        if key not in self._options:
            for reference in references_in(choice.keys):
                handed = look_up(reference, self._objects, _where(choice))
                self._sources.texts |= handed.modules | self._sources.texts
            if choice.fingerprints:
                install(self._sources)
            self._options[key] = build(choice, self._objects)
        option = self._options[key]
        return replace(option, part=part) if isinstance(option, Plugin) else option

    def shape(self, index: int) -> Shape:
        """Return the numbers of BSs, antennas per BS and UEs in a point's first realization, without drawing it."""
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
        """Open a sweep point's channel file or array, and return the source of its realizations with `num_ues` UEs."""
        setup = self.setup(index)
        choice = self.plan.points[index].choices["channel"]
        is_wideband = setup.waveform is not None
        unused = getattr(built(setup.waveform), "unused", None)
        key = choice.id, is_wideband, str(unused)
        if key not in self._arrays:
            in_memory = look_up(choice.reference, self._objects, "channel").channels if choice.reference else None
            self._arrays[key] = ChannelArray(setup.channel, self, in_memory, is_wideband=is_wideband, unused=unused)
        self._files[setup.network_id] = FileDraws(self._arrays[key], num_ues, setup.seed)
        return self._files[setup.network_id]

    def subcarriers(self, index: int) -> int:
        """Return the number of subcarriers of a sweep point's channel, which is 1 for a narrowband channel."""
        waveform, file = built(self.setup(index).waveform), self.file(index)
        if waveform is None:
            return 1
        if file and file.array.holds_taps:
            return waveform.count_for_taps(file.array.subcarriers)
        return waveform.count(file.array.subcarriers if file else None)

    def widest(self) -> Shape:
        """Return the largest numbers of BSs, antennas per BS and UEs over all sweep points."""
        shapes = [self.shape(index) for index in range(len(self.plan.points))]
        num_bs, num_antennas, num_ues = zip(*shapes, strict=True)
        return max(num_bs), max(num_antennas), max(num_ues)

    def file(self, index: int) -> FileDraws | None:
        """Return the open channel file of a sweep point, or None if its channel comes from a model."""
        self.shape(index)  # this opens the file
        return self._files.get(self.setup(index).network_id)

    def draw(self, index: int, realization: int) -> Draw:
        """Return the channel of one realization at a sweep point, drawn in this process."""
        file = self.file(index)
        from_file = self._read(index, realization) if file else None
        with explained(f"channel={self.plan.points[index]['channel']}"):
            return self.setup(index).draw(realization, from_file)

    def _read(self, index: int, realization: int) -> FromFile:
        """Read one realization from a sweep point's channel file.

        The subcarriers are selected here, so that no worker is sent subcarriers that it does not need.
        """
        file, waveform = self.file(index), built(self.setup(index).waveform)
        assert file is not None
        h, ues = file.draw(realization)
        snapshot, array = int(file.snapshots(np.asarray(realization))), file.array
        if waveform is None:
            return FromFile(h, ues, snapshot)
        if array.holds_taps:
            return FromFile(band_of_taps(waveform, h), ues, snapshot)
        return FromFile(band_of_subcarriers(waveform, h, array.used, array.subcarriers), ues, snapshot)

    def task(self, index: int, realizations: Array, step: Step, stored: Callable[[int], Outcome] | None) -> Task:
        """Return the task that lets a worker compute realizations of a point. `step` and `stored` are as in `Job`."""
        point = self.plan.points[index]
        setup = self.setup(index)
        if step == Step.SOLVE:  # the metrics are not computed, but their names stay reserved
            names = [name for name, metric in point.own_metrics.items() if metric.keys["function"]]
            setup = replace(setup, metrics={}, dims=(*setup.dims, *names))
        file = self.file(index)
        first_points = [self._first_points[part.id] for part in point.own_parts(self.plan.code).values()]
        return Task(
            point_id=point.id,
            setup=setup,
            step=step,
            realizations=realizations,
            from_file=[self._read(index, realization) for realization in realizations.tolist()] if file else None,
            stored=[stored(realization) for realization in realizations.tolist()] if stored else None,
            is_solvers_first_point=self._first_points[point.choices["solver"].id] == point.id,
            is_first_with_users_code=point.id in first_points,
            sources=self._sources,
            version=__version__,
        )


def _where(choice: Choice) -> str:
    """Return a phrase that names a choice in error messages, such as "the solver" or "the metric NAME"."""
    return f"the metric {choice.name}" if choice.group == METRICS else f"the {choice.group}"
