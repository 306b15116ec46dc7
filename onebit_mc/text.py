"""Text files as people save them."""

import codecs
import warnings
from pathlib import Path

MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_text(path: Path, *, max_bytes: int, keeps_words: bool = False) -> str:
    """Decode UTF-8, UTF-16 or cp1252, with or without a byte-order mark, and with any line ending.

    No file says that it is cp1252, so where more than numbers are taken from it, that guess is reported.
    """
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    if path.stat().st_size > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes:,} bytes for such a file")
    data = path.read_bytes()
    encodings = [name for mark, name in MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:  # mostly ASCII, so the zeros show the byte order
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252" and keeps_words:
                warnings.warn(f"{path} is not UTF-8 and was read as cp1252; check its accents", stacklevel=2)
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise ValueError(f"{path} is not text in UTF-8, UTF-16 or cp1252: save it as UTF-8")
