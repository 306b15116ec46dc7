"""Wrong results that a release has corrected. Trials from before a correction are never mixed with new ones."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from packaging.version import Version

from onebit_mc.axes import NotRealAndImaginary
from onebit_mc.network.files.axis_names import Contradiction, resolve
from onebit_mc.network.files.channel_axes import check_pair, survey
from onebit_mc.network.files.channel_source import Source
from onebit_mc.network.files.position_files import numbers_its_rows
from onebit_mc.results.description import describe_point
from onebit_mc.results.environments import environments_from_attrs, releases
from onebit_mc.results.formats import plan_from_attrs
from onebit_mc.results.points import Point
from onebit_mc.results.table import Table
from onebit_mc.results.variables import is_decibels

ROUNDING_SINDR = 1e-20  # a predicted SINDR below this comes from rounding errors alone
SENDING_DBM = -50  # a UE that sends less can really have so low a SINDR


@dataclass(frozen=True)
class Correction:
    """A wrong result that a release has corrected.

    Attributes:
        release: The first version that is right.
        what: What was wrong, as a noun phrase for the message and for docs/upgrading.md.
        affects: Returns whether results with these sweep points have wrong trials.
    """

    release: str
    what: str
    affects: Callable[[Sequence[Point], xr.Dataset], bool]


def _read_numbered_positions(points: Sequence[Point], results: xr.Dataset) -> bool:
    scenarios = [point.choices["scenario"] for point in points]
    paths = {each.keys[key] for each in scenarios if each.built_in == "positions" for key in each.contents}
    return any(numbers_its_rows(Path(path)) for path in paths)


def _channel_files(points: Sequence[Point]) -> list[dict[str, Any]]:
    """Return the keys of each distinct choice of `channel=file`."""
    channels = {point.choices["channel"].id: point.choices["channel"] for point in points}
    return [channel.keys for channel in channels.values() if channel.built_in == "file"]


def _misread_axes(points: Sequence[Point], results: xr.Dataset) -> bool:
    return any(_axes_were_misread(keys) for keys in _channel_files(points))


def _axes_were_misread(keys: dict[str, Any]) -> bool:
    """Return whether a channel file is Octave's HDF5, or has axis names that contradict `channel.axes`."""
    try:
        with ExitStack() as stack:
            source = Source(keys["path"], keys["variable"], stack)
            if next(source.pieces()).stored.raw_name:
                return True
            resolve(survey(source)[1], keys["axes"], picked=set(keys["index"] or ()))
    except Contradiction:
        return True
    except (ValueError, OSError):  # the file is gone
        pass
    return False


def _misread_values(release: str, points: Sequence[Point], results: xr.Dataset) -> bool:
    """Return whether one of the channel files holds values that were misread until `release` corrected that."""
    for keys in _channel_files(points):
        with ExitStack() as stack, suppress(ValueError, OSError):  # the file is gone
            pieces = Source(keys["path"], keys["variable"], stack).pieces()
            if any(piece.stored.misread_before(release) for piece in pieces):
                return True
    return False


def _misread_pair(points: Sequence[Point], results: xr.Dataset) -> bool:
    """Return whether a channel file's labels say that its pair is not a real and an imaginary part."""
    for keys in _channel_files(points):
        try:
            with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
                source = Source(keys["path"], keys["variable"], stack)
                picked = {*(keys["index"] or ()), *np.atleast_1d(keys.get("sum_over") or [])}
                names, front = resolve(survey(source)[1], keys["axes"], picked=picked)
                check_pair(source, names[front:])
        except NotRealAndImaginary:
            return True
        except (ValueError, OSError):  # the file is gone
            pass
    return False


def _has_identical_snapshots(points: Sequence[Point], results: xr.Dataset) -> bool:
    """Return whether two trials of a sweep point had the same channel, but different snapshot numbers.

    The channel is recognised by its UEs and their mean gains. Different channels of constant modulus agree in those
    too, so the SINDRs must also agree, unless the noise in the pilots changes them.
    """
    if not {"snapshot", "file_ue"} <= results.data_vars.keys():
        return False
    has_pilots = any(describe_point(point).is_estimated for point in points)
    names = ["snapshot", "file_ue", "gain_db", *([] if has_pilots else ["sindr"])]
    status = results["status"]
    columns = [results[name].transpose(*status.dims, ...).values.reshape(*status.shape, -1) for name in names]
    for point in np.ndindex(status.shape[:-1]):
        is_solved = status.values[point] == "solved"
        trials = np.nan_to_num(np.hstack([column[point][is_solved] for column in columns]))
        if len(np.unique(trials[:, 1:], axis=0)) < len(np.unique(trials, axis=0)):
            return True
    return False


def _may_have_read_out_of_bounds(points: Sequence[Point], results: xr.Dataset) -> bool:
    """Return whether the kernel's out-of-bounds read could have changed a number, and not only failed a trial."""
    for point in points:
        for group in ("receiver", "scoring"):
            has_several_adcs = point.choices[group].built_in in ("mixed", "own", None)
            is_approximated = point.get(f"{group}.distortion") == "uncorrelated"
            is_approximated |= "Uncorrelated" in str(point.get(f"{group}.model"))
            has_correlated_errors = (
                describe_point(point).is_estimated and point.choices["channel"].built_in != "rayleigh"
            )
            if has_several_adcs and is_approximated and has_correlated_errors:
                return True
    return False


def _combined_rounding_errors(points: Sequence[Point], results: xr.Dataset) -> bool:
    """Return whether a combiner may have been computed from the rounding errors of an estimate that is 0.

    Behind a quantiser, a UE's whole estimate can be 0 at one BS, which was enough to spoil zero forcing. Other
    combiners went wrong only if that happened at all of the UE's BSs, which shows in its predicted SINDR.
    """
    estimated = [point for point in points if describe_point(point).is_estimated]
    if not estimated or "promised_sindr" not in results:
        return False
    for point in estimated:
        for group in ("receiver", "scoring"):
            is_split = point.get(f"{group}.fusion") != "central" or point.get(f"{group}.serving_bs") is not None
            is_quantised_zf = point.get(f"{group}.combiner") == "zf" and point.choices[group].built_in != "ideal"
            if is_quantised_zf and (is_split or results.sizes.get("bs") == 1):
                return True
    belief = results["promised_sindr"]
    return bool(((belief > 0) & (belief < ROUNDING_SINDR) & (results["power_dbm"] > SENDING_DBM)).any())


def _scored_an_approximation_as_exact(points: Sequence[Point], results: xr.Dataset) -> bool:
    scored_exactly = [point for point in points if point.choices["scoring"].built_in == "exact"]
    return any("Uncorrelated" in str(point.get("receiver.model")) for point in scored_exactly)


def _left_the_pilots_energy_out(points: Sequence[Point], results: xr.Dataset) -> bool:
    return any(each.is_estimated and each.has_energy_model for each in map(describe_point, points))


CORRECTIONS = [
    Correction("0.2.0", "the order of axes in Octave's HDF5 files and in files with named axes", _misread_axes),
    Correction("0.2.0", "the reading of position tables with a column headed #", _read_numbered_positions),
    Correction("0.3.0", "the combiners for a quantised estimate that is 0", _combined_rounding_errors),
    Correction(
        "0.3.0",
        "the reading of unsigned, invalid and unwritten values in netCDF files",
        partial(_misread_values, "0.3.0"),
    ),
    Correction("0.3.0", "scoring=exact for an ADC that is given as Uncorrelated", _scored_an_approximation_as_exact),
    Correction("0.4.0", "the reading of gaps in netCDF's complex type", partial(_misread_values, "0.4.0")),
    Correction("0.4.0", "the reading of magnitude and phase as real and imaginary parts", _misread_pair),
    Correction("0.4.0", "the confidence intervals and tests on identical snapshots", _has_identical_snapshots),
    Correction(
        "0.4.0", "an out-of-bounds read with mixed ADCs and uncorrelated distortion", _may_have_read_out_of_bounds
    ),
    Correction("0.4.0", "the consumed power, which now includes the pilots' power", _left_the_pilots_energy_out),
]


def corrected_since(results: xr.Dataset, points: Callable[[], Sequence[Point]]) -> str | None:
    """Return why these stored trials are wrong, or None. `points` is called only for results of an earlier release."""
    for release in releases(environments_from_attrs(results.attrs)):
        for correction in CORRECTIONS:
            is_earlier = Version(release).release < Version(correction.release).release
            if is_earlier and correction.affects(points(), results):
                return f"trials from onebit_mc {release}, and {correction.release} corrected {correction.what}"
    return None


def stopped_too_early(results: xr.Dataset) -> bool:
    """Return whether `precision` stopped a run too early, because releases before 0.3.0 took dB from a metric's name.

    The stored trials are right, and running the study again adds the missing ones.
    """
    plan = plan_from_attrs(results.attrs) if "stop_reason" in results and "plan" in results.attrs else None
    metric = plan.run.precision_metric if plan else None
    if not plan or not metric or metric not in results or results["status"].shape[:-1] != plan.shape:
        return False
    is_in_db = is_decibels(results[metric].attrs.get("units", "1"))
    was_taken_as_db = metric.endswith(("_db", "_dbm"))
    if is_in_db == was_taken_as_db:
        return False
    table = Table(plan)
    table.absorb(results)
    was_precise = results["stop_reason"].values == "precision"
    return bool((was_precise & (table.dataset()["stop_reason"].values != "precision")).any())
