"""Figures, reports and exports."""

import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import SMALL, synthetic, write
from matplotlib.figure import Figure
from scipy.io import loadmat

import onebit_mc as ob

NAMES = ["=SUM(A1) $x^$ 100% é #{", '_<img src=x onerror="document.title=1">']


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    text = f"""
        defaults:
          - override scenario: cell_free
          - override problem: min_power
          - override symbols: qpsk
        title: <script>document.title=2</script>
        realizations: 6
        output: run
        scenario: {{num_bs: 2, num_antennas: 8, num_ues: 2, side_m: 60}}
        problem: {{dithering: optimized, max_power_dbm: 8}}
        symbols: {{count: 20, keep: 10}}
        solver: {{record: true}}
        sweep:
          problem.target: [1, 2, 4, 40]
          rule:
            '{NAMES[0]}': {{solver: joint}}
            '{NAMES[1]}': {{solver: full_power}}
        """
    ob.run(write(folder / "study.yaml", text))
    return folder / "run"


@pytest.fixture
def results(stored):
    shutil.copytree(stored, "run")
    return ob.load("run")


def axes():
    return Figure().subplots()


def test_curves_show_means_bands_units_and_the_unsolved_share():
    values = np.random.default_rng(0).normal(size=(2, 3, 8))
    results = synthetic(
        values, np.arange(8) < [[[8], [6], [0]]] * np.ones((2, 1, 1)), ("solver", "target", "realization")
    )
    results.total_power_dbm.attrs = {"units": "dBm", "long_name": "Power"}
    ax = ob.plots.curves(results, axes(), x="target", y="total_power_dbm")
    first, second = (line for line in ax.lines if line.get_linestyle() != "None")
    np.testing.assert_allclose(first.get_ydata(), [values[0, 0].mean(), values[0, 1, :6].mean(), np.nan])
    band = ax.collections[0].get_paths()[0].vertices
    summary = ob.summary.mean(results, "total_power_dbm").isel(solver=0, target=0)
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 0, 1]), [summary.ci_low, summary.ci_high])
    assert ax.get_ylabel() == "Power (dBm)"
    assert first.get_linestyle() != second.get_linestyle()
    assert ax.child_axes[0].lines[0].get_ydata().tolist() == [0, 25, 100]


def test_a_cdf_names_the_solved_share_and_a_profile_counts_failures():
    results = synthetic([[1, 4, 9, 9], [2, 2, 3, 9]], [[1, 1, 0, 0], [1, 1, 1, 0]], name="evaluations")
    ax = ob.plots.cdf(results, axes(), metric="evaluations")
    assert ax.get_legend().get_texts()[0].get_text() == "a (50 % solved)"
    assert ax.lines[0].get_xydata().tolist() == [[1, 0], [1, 0.5], [4, 1]]
    assert ob.plots.performance_profile(results, axes()).lines[0].get_xydata()[1:3].tolist() == [[1, 0.25], [2, 0.5]]


def test_every_picture_draws_on_the_axes_given(results):
    one = results.isel(rule=0, target=0)
    inputs = {"differences": ob.compare(results), "network_map": one, "constellation": one}
    for name in ob.plots.__all__:
        ax, options = axes(), {"by": "rule"} if name == "performance_profile" else {}
        assert getattr(ob.plots, name)(inputs.get(name, results), ax, **options) is ax
        assert ax.has_data()
        ax.figure.savefig(f"{name}.png", dpi=30)


def test_plot_needs_only_the_file(results, cli):
    shutil.move("run/results.nc", "alone.nc")
    assert cli("plot", "alone.nc")[0] == 0
    assert Path("alone_figure.pdf").read_bytes().startswith(b"%PDF")
    assert all(Path(f"alone_{name}.png").read_bytes()[1:4] == b"PNG" for name in ("figure", "map", "error_rates"))
    assert "not a swept dimension" in cli("plot", "alone.nc", "--x", "nothing")[2]


@pytest.mark.parametrize(
    "keys", [[], ["problem=min_power", "problem.target=99"], ["problem.max_power_dbm=1,2", "seed=1,2"]]
)
def test_odd_runs_can_be_plotted_and_exported(keys, cli):
    ob.run(None, [*SMALL, "realizations=1", "n_jobs=1", "output=run", *keys])
    assert cli("plot", "run")[0] == 0
    assert [cli("export", "run", "--to", to)[0] for to in ("csv", "mat", "pgfplots")] == [0, 0, 0]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href", "onerror")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("in_browser", [False, True])
def test_the_report_stands_alone_and_keeps_names_as_text(results, cli, in_browser):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if in_browser and not browser:
        pytest.skip("Chromium is not on PATH")
    code, out, _ = cli("compare", "run")
    assert (code, "report.html" in out) == (0, True)
    html = Path("run/report.html").read_text(encoding="utf-8")
    if in_browser:
        flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
        flags += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir=profile"]
        flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [browser, *flags, "--dump-dom", Path("run/report.html").resolve().as_uri()]
        html = subprocess.run(command, capture_output=True, check=True, timeout=90).stdout.decode()
    page = Page(html)
    assert "<title>Total transmit power, compared by rule</title>" in html
    assert all(name in page.text for name in (*NAMES, "<script>document.title=2</script>"))
    assert "script" not in page.tags
    assert len(page.links) > 4
    assert all(link.startswith("data:") for link in page.links)
    means, figures, pairs, versions = map(page.text.index, ("Means at", "Differences and costs", "All pairs", "numpy"))
    assert means < figures < pairs < versions


def test_csv_is_tidy_exact_and_has_no_formulas(results, cli):
    assert cli("export", "run", "--to", "csv")[0] == 0
    with open("run/results_ue.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["rule"] for row in rows} == {"'" + NAMES[0], NAMES[1]}
    np.testing.assert_array_equal([float(row["power_dbm"] or "nan") for row in rows], results.power_dbm.values.ravel())


def test_mat_keeps_its_labels(results, cli):
    assert cli("export", "run", "--to", "mat")[0] == 0
    mat = loadmat("run/results.mat", simplify_cells=True)
    np.testing.assert_array_equal(mat["sindr"], results.sindr)
    np.testing.assert_array_equal(mat["status"], results.status)
    assert (tuple(mat["dims"]["sindr"]), list(mat["rule"]), mat["units"]["power_dbm"]) == (
        results.sindr.dims,
        NAMES,
        "dBm",
    )


def test_pgfplots_tables_hold_the_means_and_the_figure_compiles(results, cli):
    assert cli("export", "run", "--to", "pgfplots")[0] == 0
    table = np.genfromtxt("run/results_pgfplots/panel1_line1.dat", names=True)
    np.testing.assert_allclose(table["y"], results.total_power_dbm.isel(rule=0).to_pandas().mean(axis=1))
    if not shutil.which("pdflatex") or subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).returncode:
        pytest.skip("pdflatex with pgfplots is not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "figure.tex"]
    done = subprocess.run(command, cwd="run/results_pgfplots", capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]


def test_reproduce_draws_six_figures_and_judges_what_it_computed(cli):
    code, out, _ = cli(
        "reproduce", "realizations=1", "scenario.num_antennas=4", "scenario.distance_m=30", "output=paper"
    )
    assert code == 0
    assert sorted(path.name for path in Path("paper").glob("*.png")) == [f"fig{i}.png" for i in range(1, 7)]
    assert out.index("fig1.png") < out.index("fig2:")
    assert next(line for line in out.splitlines() if "about 15" in line).count("fails") == 1  # not with four antennas
    assert "about 15" in Path("paper/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("study", "point", "metric", "mean", "deviation"),
    [
        ("fig1", "problem.power_dbm=8", "min_sindr", 18.941, 0.393),
        ("fig2", "problem.power_dbm=7.5 scenario.distance_m=30", "min_sindr", 21.591, 0.462),
        ("fig3", "problem.power_dbm=21 scenario.distance_m=10 problem.dithering=pathloss", "min_sindr", 28.482, 0.44),
        ("fig4", "problem.target=13 solver=bcd", "total_power_dbm", 18.054, 0.239),
        ("fig5", "problem.target=20 scenario.distance_m=10", "total_power_dbm", 21.196, 0.247),
    ],
)
def test_points_of_the_papers_figures(study, point, metric, mean, deviation):
    """Against an independent recomputation of the figures, with at least 40 realizations."""
    results = ob.run(study, [*point.split(), "realizations=20", "n_jobs=1"])
    assert abs(results[metric].mean(skipna=False) - mean) < 4 * deviation * np.sqrt(1 / 20 + 1 / 40)


def test_octave_can_read_the_text_of_results_and_a_mat_file_survives_any_sweep_name(cli):
    sweep = {"méthode": {"é": {"seed": 1}, "b": {"seed": 2}}}
    sweep |= {"dims": {"x": {"solver": "full_power"}}, "case": {"y": {"receiver": "ideal"}}}
    ob.run(overrides={"scenario.num_antennas": 4, "realizations": 2, "engine": "inline", "output": "run"}, sweep=sweep)
    with netCDF4.Dataset("run/results.nc") as file:
        assert {file[name].dtype for name in ("méthode", "dims", "status")} == {np.dtype("S1")}
    assert ob.load("run")["méthode"].values.tolist() == ["é", "b"]
    assert ob.load("run")["méthode"].long_name == "méthode"
    assert "méthode is called methode" in cli("export", "run", "--to", "mat")[2]
    saved = loadmat("run/results.mat", simplify_cells=True)
    assert saved["dims"]["sindr"].tolist() == ["methode", "dims_1", "case_1", "realization", "ue"]
    assert (saved["methode"].tolist(), saved["dims_1"]) == (["é", "b"], "x")
