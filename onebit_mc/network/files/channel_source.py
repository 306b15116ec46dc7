"""The arrays that `channel.path` and `channel.variable` name: one, or many that are to be stacked."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from onebit_mc.network.files import variables
from onebit_mc.network.files.formats import open_arrays
from onebit_mc.network.files.formats.stored import Arrays, Stored
from onebit_mc.network.files.patterns import Match, matching_files
from onebit_mc.units import Array


class Piece(NamedTuple):
    """One array of a channel source, with the text that each * matched in the file's name and in the array's name."""

    name: str  # for messages
    file_labels: tuple[str, ...]
    array_labels: tuple[str, ...]
    stored: Stored


class Source:
    """The files and arrays that make up a channel, as `channel.path` and `channel.variable` select them.

    The first file stays open until `stack` is closed. There may be thousands of other files, so each is open only while
    `pieces` yields its arrays. An array `in_memory` replaces the file.

    Attributes:
        name: The name of the file or files, for messages.
        files: The paths of the files.
        listing: A description of the first file's arrays, for messages.
    """

    def __init__(
        self, path: str | list[str], variable: str | list[str] | None, stack: ExitStack, in_memory: Array | None = None
    ) -> None:
        self.variable = variable
        self._matches = matching_files(path)
        if not self._matches:
            raise ValueError(f"channel.path={path} matches no file")
        self.files = [Path(match.name) for match in self._matches]
        self.name = Path(path).name if isinstance(path, str) else f"{self.files[0].name} … {self.files[-1].name}"
        if in_memory is None:
            self._first = stack.enter_context(open_arrays(self.files[0]))
        else:
            self._first = {"h": Stored(self.files[0], in_memory.shape, lambda at: in_memory[at] + 0j)}
        self.listing = variables.listing(self.files[0].name, self._first)

    def pieces(self) -> Iterator[Piece]:
        """Yield every selected array of every file, in the order in which they are stacked."""
        yield from self._pieces_of(self._matches[0], self._first)
        for file in self._matches[1:]:
            with open_arrays(Path(file.name)) as arrays:
                yield from self._pieces_of(file, arrays)

    def _pieces_of(self, file: Match, arrays: Arrays) -> Iterator[Piece]:
        """Yield the selected arrays of one open file, each with its name and labels."""
        file_name = Path(file.name).name
        for match, stored in self._chosen(file_name, arrays):
            name = f"{match.name} in {file_name}" if len(arrays) > 1 else file_name
            yield Piece(name, file.labels, match.labels, stored)

    def _chosen(self, file_name: str, arrays: Arrays) -> list[tuple[Match, Stored]]:
        """Return the arrays of one file that `variable` selects, with real and imaginary arrays joined as complex.

        Without `variable`, the file must hold just one array.
        """
        wanted = self.variable or variables.only_one(arrays) or []
        patterns = [wanted] if isinstance(wanted, str) else wanted
        found = [variables.chosen(arrays, pattern) for pattern in patterns]
        if len(found) not in (1, 2) or not all(found):
            unmatched = [pattern for pattern, each in zip(patterns, found, strict=True) if not each]
            reason = f"no array matches {unmatched[0]}; " if unmatched else ""
            raise ValueError(f"{reason}{variables.listing(file_name, arrays)}\n{_advice_on_variable(arrays)}")
        if len(found) == 1:
            return found[0]

        reals, imags = found
        real_places, imag_places = (
            [(match.labels, stored.shape, stored.dims) for match, stored in half] for half in found
        )
        if real_places != imag_places:
            raise ValueError(
                f"the real and imaginary arrays of channel.variable={wanted} differ in number, shape or "
                f"order of axes: {variables.listing(file_name, arrays)}"
            )
        if any(stored.is_complex() for _, stored in (reals[0], imags[0])):
            raise ValueError(f"channel.variable={wanted} must name two real arrays, or one complex one")
        return [(match, variables.paired(real, imag)) for (match, real), (_, imag) in zip(reals, imags, strict=True)]


def _advice_on_variable(arrays: Arrays) -> str:
    """Return advice on how to set `channel.variable`, with the file's most likely channel array as the example."""
    proposal = variables.likely_channel(arrays)
    if proposal is None:
        return "those are single numbers, and no channel; text, tables, sparse matrices and objects are not read"
    if proposal.startswith("["):
        return f"choose one array, or a real and an imaginary array, as in 'channel.variable={proposal}'"
    return (
        f"choose one, as in 'channel.variable={proposal}', or a real and an imaginary array, as in "
        "'channel.variable=[REAL,IMAG]'"
    )
