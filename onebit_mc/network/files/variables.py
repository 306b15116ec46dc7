"""Selection of arrays (variables) in a file by name, and descriptions of a file's arrays for error messages."""

import re
from collections import defaultdict
from dataclasses import replace

from onebit_mc.network.files.formats.stored import Arrays, Stored
from onebit_mc.network.files.patterns import Match, matches

MAX_LISTED = 30  # arrays that an error message names
MIN_FAMILY_SIZE = 3  # this many numbered arrays, or more, are listed as one pattern
CHANNEL_NAME = re.compile(r"(.*/)?(h|a|channels?|coeff|csi|cfr|cir)(_[a-z]+)?", re.IGNORECASE)
HALVES = (("real", "imag"), ("re", "im"), ("Re", "Im"))


def chosen(arrays: Arrays, pattern: str) -> list[tuple[Match, Stored]]:
    """Return the arrays that match a name or a wildcard pattern, by their usual names or else by `Stored.raw_name`."""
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
    """Return the name of a file's only array, ignoring any scalars beside it, or None if the choice is ambiguous."""
    names = [name for name, stored in arrays.items() if stored.size > 1] or list(arrays)
    return names[0] if len(names) == 1 else None


def paired(real: Stored, imag: Stored) -> Stored:
    """Combine an array of real parts and an array of imaginary parts into one complex array."""
    return replace(real, fetch=lambda index: real.read(index) + 1j * imag.read(index))


def listing(file_name: str, arrays: Arrays) -> str:
    """Return one line for messages that lists the names and shapes of a file's arrays, the largest first."""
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
    """Return the value to suggest for `channel.variable`, or None if the file holds only scalars."""
    families = {name: members for name, members in _families(arrays).items() if max(m.size for m in members) > 1}
    largest = max((_size(members) for members in families.values()), default=0)
    # Prefer an array that is named like a channel, unless another array is at least ten times as large.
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
    """Return the total number of values in a list of arrays."""
    return sum(stored.size for stored in members)


def _families(arrays: Arrays) -> dict[str, list[Stored]]:
    """Group a file's arrays by name, or by a pattern where many names differ only in their numbers; largest first."""
    by_pattern: dict[str, list[str]] = defaultdict(list)
    for name in arrays:
        by_pattern[re.sub(r"\d+", "*", name)].append(name)
    families = {}
    for pattern, names in by_pattern.items():
        is_cell = "/*" in pattern
        if len(names) >= MIN_FAMILY_SIZE or (is_cell and len(names) > 1):
            families[_with_common_numbers(pattern, names)] = [arrays[name] for name in names]
        else:
            families |= {name: [arrays[name]] for name in names}
    return dict(sorted(families.items(), key=lambda item: -_size(item[1])))


def _with_common_numbers(pattern: str, names: list[str]) -> str:
    """Return a wildcard pattern in which each * is replaced by its number if all the names share that number."""
    numbers_by_place = zip(*(re.findall(r"\d+", name) for name in names), strict=True)
    fillings = iter(numbers[0] if len(set(numbers)) == 1 else "*" for numbers in numbers_by_place)
    return re.sub(r"\*", lambda _: next(fillings, "*"), pattern)
