"""Text helpers: decoding users' files, suggesting corrections of mistyped names, and formatting messages."""

import codecs
import difflib
import os
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path

# The byte-order mark of UTF-32 begins with that of UTF-16, so UTF-32 must be tested first.
BYTE_ORDER_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
DOS_END_OF_FILE = "\x1a"
NARROWEST_TERMINAL = 40
MAX_SHOWN = 80  # characters of a value in a message
UNITS = ("dB", "dBm", "dBW", "mW", "W", "m", "km", "deg", "rad", "Hz", "kHz", "MHz", "GHz")
UNIT_ENDINGS = {unit.lower(): unit for unit in UNITS}
OTHER_QUANTITIES = {  # advice by a pattern that matches the start of an unknown key without its underscores
    r"eb(over)?n[o0]": (
        "Eb/N0 is not a key. Set problem.snr_db, with problem=fixed_power, to Eb/N0 in dB plus "
        "10 log10(bits per symbol × code rate): without coding, add 3.01 dB for QPSK, 6.02 dB for 16-QAM and 7.78 dB "
        "for 64-QAM"
    ),
    r"es(over)?n[o0]": "Es/N0 per UE and receive antenna is problem.snr_db, with problem=fixed_power",
    r"(rms|max)?delayspread": (
        "the delay spread is set by waveform.taps and waveform.decay_db, with waveform=ofdm. Taps are 1 / bandwidth "
        "apart, so an exponential profile with the RMS delay spread T has decay_db ≈ 4.34 / (T × bandwidth), and "
        "needs about 5 T × bandwidth taps"
    ),
    r"noisefigure": (
        "the noise figure is part of scenario.noise_floor_dbm, which is -174 + 10 log10(bandwidth in Hz) + the noise "
        "figure in dB"
    ),
}
on_command_line = ContextVar("on_command_line", default=False)


def read_text(path: Path, *, max_bytes: int, keeps_words: bool = False) -> str:
    """Return the text of a file in UTF-8, UTF-16 or cp1252, with any byte-order mark and any line ending.

    cp1252 can only be guessed, and a wrong guess changes accented letters. Set `keeps_words` if the caller uses words
    from the file, and not only numbers: that guess then gives a warning.
    """
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    if path.stat().st_size > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes:,} bytes for such a file")
    data = path.read_bytes()
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252" and keeps_words:
            warnings.warn(f"{path} is not UTF-8 and was read as cp1252; check its accents", stacklevel=2)
        return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(DOS_END_OF_FILE)
    raise ValueError(f"{path} is not text in UTF-8, UTF-16 or cp1252: save it as UTF-8")


def _likely_encodings(data: bytes) -> list[str]:
    """Return the text encodings to try on a file's bytes, in order, judged by the byte-order mark or zero bytes."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if b"\0" not in data:
        return ["utf-8-sig", "cp1252"]
    # The text is mostly ASCII, so the place of the zeros shows the byte order.
    zeros_come_second = data[1::2].count(0) > data[::2].count(0)
    return ["utf-16-le" if zeros_come_second else "utf-16-be"]


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of an error message: the known name that was probably meant, or else all known names.

    Unit endings are ignored in the search, because two names that share only `_db` are different quantities.
    """
    known = list(known)
    stem, unit = _split_unit(name.lower())
    close_stems = difflib.get_close_matches(stem, [_split_unit(each)[0] for each in known])
    candidates = [each for each in known if _split_unit(each)[0] in close_stems]
    closest = difflib.get_close_matches(name.lower(), candidates, n=1, cutoff=0)
    if not closest:
        return f"known: {', '.join(known) or 'none':.400}"
    known_unit = _split_unit(closest[0])[1]
    if unit and unit != known_unit:
        return f"did you mean {closest[0]}? It is not in {UNIT_ENDINGS[unit]}, so convert your value"
    return f"did you mean {closest[0]}?"


def key_suggestion(name: str, known: Iterable[str]) -> str:
    """Return `suggestion` for an unknown config key, or the conversion if it names a quantity that has no key."""
    for pattern, advice in OTHER_QUANTITIES.items():
        if re.match(pattern, name.replace("_", ""), re.IGNORECASE):
            return advice
    return suggestion(name, known)


def _split_unit(name: str) -> tuple[str, str]:
    """Split a name such as `power_dbm` into its stem and its unit ending, which is "" if there is none."""
    stem, _, ending = name.rpartition("_")
    return (stem, ending) if stem and ending in UNIT_ENDINGS else (name, "")


def brief(value: object) -> str:
    """Return a user's value as text for a message: on one line, and truncated if it is long."""
    text = " ".join(str(value).split())
    return text if len(text) <= MAX_SHOWN else f"{text[:MAX_SHOWN]}..."


def terminal_width() -> int:
    """Return the number of columns to print in: the terminal's, or $COLUMNS, or 120 in a file or a pipe."""
    return max(shutil.get_terminal_size((120, 24)).columns, NARROWEST_TERMINAL)


def fitted(text: str, indent: str = "") -> str:
    """Return text that is wrapped to the terminal's width. Paths and keys stay in one piece."""
    return textwrap.fill(
        text, terminal_width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def say(line: str) -> None:
    """Print a line, wrapped for a terminal, and with a replacement for any character that the output cannot encode."""
    if "COLUMNS" in os.environ or sys.stdout.isatty():
        line = fitted(line, indent="  ")
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "×".encode(encoding, errors="ignore"):
        line = line.replace("×", "x")
    print(line.encode(encoding, errors="replace").decode(encoding), flush=True)


def worded(*, command_line: str, python: str) -> str:
    """Return the wording of a fix that suits how onebit_mc was called: from the command line, or from Python."""
    return command_line if on_command_line.get() else python


def override(key: str, example: str) -> str:
    """Return how the user would set a config key to the text `example`, on the command line or in Python."""
    return worded(command_line=f"{key}={example}", python=f'{{"{key}": "{example}"}} in the overrides')


def removal(key: str) -> str:
    """Return how the user would remove a config key or a sweep, on the command line or in Python."""
    return worded(command_line=f"'~{key}'", python=f'{{"~{key}": None}} in the overrides')


def first_line(error: BaseException) -> str:
    """Return the first line of an exception's message, where libraries put the reason, before any details."""
    return str(error).strip().partition("\n")[0]


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural, as in "1 worker" and "2,000 trials"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
