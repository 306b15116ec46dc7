"""Choosing among a file's arrays, and saying what there is to choose."""

import re
from collections import defaultdict
from dataclasses import replace

from onebit_mc.network.files.formats.stored import Arrays, Stored
from onebit_mc.network.files.patterns import Match, matches

MAX_LISTED = 30  # arrays that an error message names
MANY = 3  # numbered arrays that are listed as one pattern
CHANNEL_NAME = re.compile(r"(.*/)?(h|a|channels?|coeff|csi|cfr|cir)(_[a-z]+)?", re.IGNORECASE)
HALVES = (("real", "imag"), ("re", "im"), ("Re", "Im"))


def chosen(arrays: Arrays, pattern: str) -> list[tuple[Match, Stored]]:
    """The arrays that a name or a pattern stands for, by their own names or else by their raw ones."""
    pattern = pattern.strip("/")  # HDF5 paths are often written with a leading slash
    by_raw_name = {stored.raw_name: stored for stored in arrays.values() if stored.raw_name}
    for named in (arrays, by_raw_name):
        if pattern in named:
            return [(Match(pattern, ()), named[pattern])]
        found = matches(pattern, named)
        if found:
            return [(match, named[match.name]) for match in found]
    return []


def only_one(arrays: Arrays) -> str | None:
    """The name of the file's one array, if all else in it is single numbers."""
    names = [name for name, stored in arrays.items() if stored.size > 1] or list(arrays)
    return names[0] if len(names) == 1 else None


def paired(real: Stored, imag: Stored) -> Stored:
    """Two halves as one complex array."""
    return replace(real, fetch=lambda index: real.read(index) + 1j * imag.read(index))


def listing(file_name: str, arrays: Arrays) -> str:
    """A line with the names and shapes, the largest first."""
    described = []
    for name, members in _families(arrays).items():
        first = max(members, key=lambda stored: stored.size)
        shape = str(first.shape)
        if first.dims:
            shape = "(" + ", ".join(f"{dim}: {size}" for dim, size in zip(first.dims, first.shape, strict=True)) + ")"
        described.append(f"{name} {shape}" if len(members) == 1 else f"{name} ({len(members):,} of {shape})")
    more = f", and {len(described) - MAX_LISTED:,} more" if len(described) > MAX_LISTED else ""
    return f"{file_name} holds {', '.join(described[:MAX_LISTED])}{more}"


def likely_channel(arrays: Arrays) -> str | None:
    """A value to propose for `channel.variable`; None if the file has only single numbers."""
    families = {name: members for name, members in _families(arrays).items() if max(m.size for m in members) > 1}
    largest = max((_size(members) for members in families.values()), default=0)
    # A well-named array wins, unless it is a mere fraction of another.
    well_named = [name for name in families if CHANNEL_NAME.fullmatch(name) and 10 * _size(families[name]) > largest]
    best = next(iter(well_named or families), None)
    if best is None:
        return None
    for real, imag in HALVES:
        stem = best.removesuffix(real) if best.endswith(real) else best.removesuffix(imag)
        if stem + real in families and stem + imag in families:
            return f"[{stem}{real},{stem}{imag}]"
    return best


def _size(members: list[Stored]) -> int:
    return sum(stored.size for stored in members)


def _families(arrays: Arrays) -> dict[str, list[Stored]]:
    """The arrays by name, or by a pattern where many names differ only in their numbers; the largest first."""
    by_pattern: dict[str, list[str]] = defaultdict(list)
    for name in arrays:
        by_pattern[re.sub(r"\d+", "*", name)].append(name)
    families = {}
    for pattern, names in by_pattern.items():
        is_cell = "/*" in pattern
        if len(names) >= MANY or (is_cell and len(names) > 1):
            families[_with_common_numbers(pattern, names)] = [arrays[name] for name in names]
        else:
            families |= {name: [arrays[name]] for name in names}
    return dict(sorted(families.items(), key=lambda item: -_size(item[1])))


def _with_common_numbers(pattern: str, names: list[str]) -> str:
    """The pattern, with a * only where the names' numbers differ."""
    numbers_by_place = zip(*(re.findall(r"\d+", name) for name in names), strict=True)
    fillings = iter(numbers[0] if len(set(numbers)) == 1 else "*" for numbers in numbers_by_place)
    return re.sub(r"\*", lambda _: next(fillings, "*"), pattern)
