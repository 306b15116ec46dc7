"""Escaping of users' text for LaTeX, so that it is typeset literally."""

import re

MATH = re.compile(r"((?<!\\)\$(?:\\.|[^$\\])+\$)")
ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: rf"\symbol{{{ord(character)}}}" for character in '^~"'},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "\n": " ",
}
KNOWN_TO_PDFLATEX = re.compile(r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿŒœŠšŽž×°µ±]")


def has_math(text: str) -> bool:
    """Return whether the text has one or more parts between dollar signs, and no dollar sign is left over."""
    rest, count = MATH.subn("", text)
    return count > 0 and "$" not in rest.replace(r"\$", "")


def tex(text: str, *, math: bool = False) -> str:
    """Escape everything in a text that TeX would act on. With `math`, the parts in $...$ stay as they are."""
    if not (math and has_math(text)):
        return "".join(map(_escaped, text))
    parts = MATH.split(text)  # text and mathematics in turn
    return "".join(part if index % 2 else tex(part.replace(r"\$", "$")) for index, part in enumerate(parts))


def _escaped(character: str) -> str:
    """Return the LaTeX source of one character, or its Unicode code point if pdflatex cannot typeset it."""
    if character in ESCAPES:
        return ESCAPES[character]
    if KNOWN_TO_PDFLATEX.match(character):
        return character
    return f"U+{ord(character):04X}"
