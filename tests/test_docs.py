"""The docs' examples, and the package as it installs."""

import hashlib
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest
from helpers import ROOT, SMALL, borrow_kernel, shell, write
from nbclient import NotebookClient

import onebit_mc as ob
from onebit_mc.results.corrections import CORRECTIONS
from onebit_mc.results.derived import DERIVED


def follow(page, cli, blocks=slice(None)):
    """Do what a page says: save each block that opens with a file name, and run the others."""
    output = ""
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)[blocks]:
        if named := re.match(r"# (\S+\.(py|yaml))\n", code):
            write(named[1], code)
        elif language == "python":
            output += shell(f"python {write('example.py', code)}")
        elif language == "sh" and "venv" not in code:
            for command in code.replace("\\\n", " ").splitlines():
                output += typed(command, cli)
    return output


def typed(command, cli):
    """Our own commands run in this process, which saves each the seconds of its imports."""
    program, *words = shlex.split(command, comments=True)
    if program != "onebit-mc":
        return shell(command)
    code, out, err = cli(*words)
    assert code == 0, err
    return out


def test_the_readme(cli):
    assert "mean_diff" in follow("README.md", cli)
    assert Path("outputs/demo/report.html").exists()


def test_ci_runs_the_readmes_test_command():
    (command,) = [
        line for line in (ROOT / "README.md").read_text(encoding="utf-8").splitlines() if "bin/pytest" in line
    ]
    assert command in (ROOT / ".ci/run").read_text().splitlines()


def test_the_page_on_ones_own_parts(cli):
    assert "ternary" in follow("docs/extending.md", cli)
    assert "back_off" in Path("outputs/mine/report.html").read_text(encoding="utf-8")
    mine = ob.load("outputs/mine").sel(solver="back_off")
    assert mine.spared_mw.values == pytest.approx(100 - 100 / 10**0.6)
    assert mine.efficiency.better == "higher"


def test_the_page_on_estimated_channels(cli):
    output = follow("docs/estimation.md", cli)
    assert "lsfd" in output
    assert "bit/s/Hz: [" in output


def test_the_page_on_bits_and_energy(cli):
    output = follow("docs/hardware.md", cli)
    assert output.count("SINDR: [") == 2
    assert ob.load("outputs/joules").adc_bits.sum("bs").max() <= 8


def test_the_page_on_ofdm(cli):
    assert "(16, 3)" in follow("docs/wideband.md", cli)
    assert ob.load("outputs/taps").status.shape == (2, 2, 5)


def test_the_page_on_detectors(cli):
    output = follow("docs/detectors.md", cli)
    assert "near_ml ranks first" in output
    assert "least squares" in output


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("api", "["),
        ("model", "1000"),
        ("networks", "5 of 5"),
        ("running", "10 already done"),
        ("solvers", "rank first"),
        ("statistics", "joint ranks first"),
    ],
)
def test_the_opening_example_of_a_page(page, words, cli):
    assert words in follow(f"docs/{page}.md", cli, slice(1))


def test_the_page_on_results(cli):
    assert "For the caption" in follow("docs/results.md", cli)
    assert r"$\rho_{\max}$" in Path("outputs/for_paper/results_pgfplots/picture.tex").read_text(encoding="utf-8")
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [name for name in DERIVED if f"`{name}`" not in page.partition("## Derived metrics")[2]] == []


def test_the_page_on_upgrading_lists_exactly_the_corrections():
    page = (ROOT / "docs/upgrading.md").read_text(encoding="utf-8")
    listed = re.findall(r"(?m)^\| ([\d.]+) \| (.*?) \|", page.partition("## Continuing")[0])
    assert sorted((release, what.lower()) for release, what in listed) == sorted(
        (each.release, each.what.lower()) for each in CORRECTIONS
    )


def test_the_gallery_was_made_from_todays_studies():
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    shown = dict(re.findall(r"`onebit-mc run (\w+)`.*<!-- (\w+) -->", page))
    texts = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "experiments").glob("*.yaml")}
    assert shown == {name: hashlib.sha256(text.encode()).hexdigest()[:8] for name, text in texts.items()}


def test_the_tutorial_runs_in_a_real_kernel(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert "Warning" not in "".join(output.get("text", "") for output in outputs)
    assert Path("figure.pdf").exists()


def test_the_example_study(cli):
    follow("docs/configs.md", cli)
    assert cli("run", "near.yaml", "output=run")[0] == 0
    assert ob.load("run").status.shape == (4, 2, 4)
    assert Path("run/figure.png").exists()
    assert cli("run", "split.yaml", "output=split")[0] == 0
    split = ob.load("split")
    assert split.sites.values.tolist() == [1, 4, 16]
    assert split.noise_dbm.count("bs").max("realization").values.tolist() == [1, 4, 16]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for file, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (file or page.name)).read_text(encoding="utf-8"))
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_a_built_wheel_brings_its_configs():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    zipfile.ZipFile(next(Path().glob("*.whl"))).extractall("site")
    borrow_kernel("site/onebit_mc")
    assert "site" in shell("PYTHONPATH=site python -c 'from onebit_mc.catalog import CONF; print(CONF)'")
    assert "results.nc" in shell(f"PYTHONPATH=site python -m onebit_mc run fig5_bcd {' '.join(SMALL)} realizations=1")
