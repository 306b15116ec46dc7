"""Run every built-in study, and write docs/gallery.md from the results: python docs/gallery/make.py [FOLDER]

It takes ten to twenty minutes on two cores. The runs are kept in FOLDER, by default outputs/gallery, and are continued
from there. Delete it after a change to the code that changes any number.
"""

import hashlib
import sys
import textwrap
import warnings
from pathlib import Path

from answers import SECTIONS
from PIL import Image

import onebit_mc as ob
from onebit_mc.cli import main

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LINE_WIDTH = 120
INTRODUCTION = """# Gallery

Each built-in study answers one question. Its command takes from seconds to three minutes on two cores, prints a table
with 95 % confidence intervals, and draws the figure. You can change any key on the command line, or copy the study's
file as the start of your own.

[A script](gallery/make.py) writes this page from those runs, and stops if an answer no longer holds. The numbers are
means over the realizations, for 1-bit ADCs unless stated otherwise. An SINDR without a unit is linear.
"""


def entry(name: str, question: str, answer: str) -> str:
    study = f"experiments/{name}.yaml"
    mark = hashlib.sha256((ROOT / study).read_text(encoding="utf-8").encode()).hexdigest()[:8]  # a test compares it
    lines = [
        f"### {question}",
        f"`onebit-mc run {name}` ([its file](../{study})) <!-- {mark} -->",
        textwrap.fill(answer, LINE_WIDTH, break_on_hyphens=False),
        f"![The figure of {name}](gallery/{name}.png)",
    ]
    return "\n\n".join(lines) + "\n"


def run(name: str, folder: Path) -> object:
    if main(["run", name, f"output={folder / name}"]):
        sys.exit(f"the study {name} failed")
    with Image.open(folder / name / "figure.png") as figure:
        figure.convert("RGB").quantize(128, dither=Image.Dither.NONE).save(HERE / f"{name}.png", optimize=True)
    return ob.load(folder / name)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else ROOT / "outputs/gallery").resolve()
    warnings.simplefilter("ignore", UserWarning)
    contents = " · ".join(f"[{title}](#{title.lower().replace(' ', '-')})" for title in SECTIONS)
    blocks = [INTRODUCTION, f"{contents}\n"]
    for title, answers in SECTIONS.items():
        blocks.append(f"## {title}\n")
        for answer in answers:
            blocks.append(entry(answer.__name__, answer.__doc__, answer(run(answer.__name__, folder))))
    (HERE.parent / "gallery.md").write_text("\n".join(blocks), encoding="utf-8")
