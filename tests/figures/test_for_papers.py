"""Figures, tables, reports and exports as a paper's author needs them."""

import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, synthetic, write
from scipy.io import loadmat

import onebit_mc as ob
from onebit_mc.figures.gallery import all_figures
from onebit_mc.figures.panel import UNRELIABLE_KEY

SWEEP = [*SMALL, "realizations=6", "engine=inline", "output=out", "problem.max_power_dbm=0,10,20"]
SOLVERS = "solver=joint,full_power"
RICH = ["symbols=qam16", "symbols.count=100", "energy=walden", "csi=estimated", "csi.pilot_power_dbm=0"]


def main_figure(cli, *words):
    code, output, errors = cli("run", "-m", *SWEEP, *words)
    assert code == 0, errors
    return all_figures(ob.load("out"))["figure"], output


def legend_texts(figure):
    legends = [*figure.legends, *(ax.get_legend() for ax in figure.axes if ax.get_legend())]
    return [text.get_text() for legend in legends for text in legend.get_texts()]


def exported(cli):
    assert cli("export", "out", "--to", "pgfplots")[0] == 0
    return Path("out/results_pgfplots/picture.tex").read_text(encoding="utf-8")


def test_axes_have_the_quantity_and_its_unit_and_the_note_has_the_averaging(cli):
    figure, _ = main_figure(cli, "plot.y=min_sindr_db")
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Power limit (dBm)", "Minimum SINDR (dB)")
    assert "mean of the dB values" in " ".join(figure.texts[-1].get_text().split())


def test_results_with_an_earlier_long_name_get_todays_label():
    results = synthetic(np.arange(12.0).reshape(2, 6))
    results.total_power_dbm.attrs["long_name"] = "Summed power"
    assert ob.plots.curves(results, y="total_power_dbm").get_ylabel() == "Total transmit power (dBm)"
    plt.close()


def test_style_ranges_legend_and_bands_reach_the_figure_and_the_export(cli):
    write("mine.mplstyle", "font.family: serif\naxes.prop_cycle: cycler(color=['112233', '445566'])")
    looks = [
        "plot.style=mine.mplstyle",
        "plot.x_range=[2,18]",
        "plot.y_range=[0,7]",
        "plot.legend=inside",
        "plot.bands=false",
    ]
    figure, _ = main_figure(cli, SOLVERS, *looks)
    (ax,) = figure.axes
    assert (ax.get_xlim(), ax.get_ylim()) == ((2, 18), (0, 7))
    assert ax.xaxis.label.get_fontfamily() == ["serif"] and ax.lines[0].get_color() == "#112233"
    assert ax.get_legend() and not figure.legends
    assert not any(len(each.get_paths()) for each in ax.collections)
    tex = exported(cli)
    assert ".dat" not in tex  # pictures from several studies must not share files
    assert all(part in tex for part in ("{112233}", "xmin=2, xmax=18", "ymin=0, ymax=7", "legend pos"))
    assert "-- cycle" not in tex
    assert not legend_texts(main_figure(cli, SOLVERS, "plot.legend=none")[0])


@pytest.mark.parametrize("is_math", [False, True])
def test_dollar_signs_are_mathematics_only_on_request(cli, is_math):
    figure, _ = main_figure(cli, r"plot.x_label='50% of $\rho_k$'", f"plot.math={is_math}")
    assert figure.axes[0].get_xlabel() == (r"50% of $\rho_k$" if is_math else r"50% of \$\rho_k\$")
    assert (r"50\% of $\rho_k$" if is_math else r"50\% of \$\textbackslash{}rho\_k\$") in exported(cli)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["plot.style=ggplt"], "did you mean ggplot"),
        (["plot.style=lost.mplstyle"], "no such file"),
        (["plot.y_range=[3]"], "two increasing numbers"),
        (["plot.x_range=[3,1]"], "two increasing numbers"),
        (["plot.y=min_sindr_db", "plot.log_y=true"], "plot.log_y has no effect"),
        (["plot.kind=errors", "plot.y=min_sindr"], "use plot.kind=curves"),
        (["plot.legend=left"], "plot.legend"),
        (["plot.log_y=true", "plot.y_range=[0,5]"], "must be positive"),
        (["plot.math=true", r"plot.x_label='$\nosuch$'"], "plot.math=true cannot render"),
    ],
)
def test_unusable_plot_keys_are_named(cli, words, reason):
    assert reason in cli("run", "-m", *SWEEP, *words)[2]


def test_without_notes_the_legend_is_plain_and_the_notes_are_printed(cli):
    words = [SOLVERS, "problem=min_power", "timescale=ergodic", "timescale.draws=20", "problem.target=0.01"]
    assert any("misses its target" in text for text in legend_texts(main_figure(cli, *words, "plot.notes=true")[0]))
    figure, output = main_figure(cli, *words, "plot.notes=false")
    assert legend_texts(figure) == ["Joint", "Full power"] and "misses its target" in output.partition("caption")[2]


@pytest.mark.parametrize(("spread", "is_marked"), [(1e-3, False), (5, True)])
def test_only_an_unreliable_interval_that_can_be_seen_is_marked(spread, is_marked):
    skewed = np.r_[np.linspace(0, 0.01, 29), 1]
    results = synthetic(np.array([[0], [10]]) + spread * skewed)
    assert not ob.summary.mean(results, "total_power_dbm")["reliable"].any()
    ax = ob.plots.curves(results, y="total_power_dbm")
    assert (UNRELIABLE_KEY in legend_texts(ax.figure)) == is_marked
    plt.close()


def test_a_curve_under_another_is_drawn_wider(cli):
    figure, _ = main_figure(cli, "solver=joint,bcd,full_power", "scenario.distance_m=[20,50]", "plot.x=max_power_dbm")
    joint, bcd, full_power = (line.get_linewidth() for line in figure.axes[0].lines if line.get_label()[0] != "_")
    assert joint > 2 * bcd and bcd == full_power


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with pgfplots")
@pytest.mark.parametrize(("words", "most_pt"), [([], 252), (["plot.col=solver"], 516)])
def test_the_export_fits_a_column_or_a_page(cli, words, most_pt):
    main_figure(cli, SOLVERS, "problem=min_power", "problem.target=0.05", *words)
    exported(cli)
    folder = Path("out/results_pgfplots")
    preamble = (folder / "figure.tex").read_text(encoding="utf-8").partition(r"\begin{document}")[0]
    measuring = r"\begin{document}\sbox0{\input{picture}}\typeout{WIDTH=\the\wd0}\end{document}"
    write(folder / "measure.tex", preamble + measuring)
    log = subprocess.run(["pdflatex", "-halt-on-error", "measure"], cwd=folder, capture_output=True, text=True).stdout
    assert 0.85 * most_pt < float(re.search(r"WIDTH=([\d.]+)pt", log)[1]) <= most_pt


@pytest.mark.parametrize("columns", [50, 80, 100])
def test_tables_fit_the_terminal_and_keep_every_column(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    table = cli("run", "-m", *SWEEP, SOLVERS, *RICH, "plot.y=bit_error_rate")[1]
    ranking = cli("compare", "out")[1]
    listing = cli("list")[1] if columns > 50 else ""
    assert max(map(len, (table + ranking + listing).splitlines())) <= columns
    assert table.index("bit_error_rate") < table.index("min_sindr") < table.index("energy_efficiency")
    mean = ob.load("out").min_sindr.sel(solver="full_power", max_power_dbm=10).mean().item()
    assert f"{mean:.4g}" in ranking and "95 %, adjusted for multiple comparisons" in " ".join(ranking.split())


def test_the_report_opens_with_the_answer_the_figure_and_the_tables(cli):
    cli("run", "-m", *SWEEP, SOLVERS)
    cli("compare", "out")
    visible = Path("out/report.html").read_text(encoding="utf-8").partition("<details>")[0]
    assert visible.index("ranks first") < visible.index("<img") < visible.index("<table>") < visible.index("Means at")


def test_exports_hold_the_derived_metrics(cli):
    cli("run", "-m", *SWEEP, *RICH)
    results = ob.load("out")
    assert cli("export", "out", "--to", "csv")[0] == cli("export", "out", "--to", "mat")[0] == 0
    by_ue, matlab = pd.read_csv("out/results_ue.csv"), loadmat("out/results.mat")
    np.testing.assert_allclose(by_ue.spectral_efficiency, 0.99 * np.log2(1 + by_ue.sindr))
    np.testing.assert_allclose(matlab["bit_error_rate"], results.bit_errors / 400)
    assert {"mean_power_dbm", "sum_spectral_efficiency"} <= set(pd.read_csv("out/results.csv"))
    assert ob.metric(results, "spectral_efficiency").attrs["units"] == "bit/s/Hz"


def test_the_kind_errors_follows_the_metric_and_a_cdf_can_be_logarithmic(cli):
    figure, _ = main_figure(cli, *RICH, "plot.kind=errors", "plot.y=bit_error_rate")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), ob.summary.bit_error_rate(ob.load("out"))["value"])
    assert main_figure(cli, *RICH, "plot.kind=cdf", "plot.log_y=true")[0].axes[0].get_yscale() == "log"


def test_a_black_and_white_style_brings_its_own_dashes_and_markers(cli):
    write(
        "bw.mplstyle",
        "axes.prop_cycle: cycler(color=['k', 'k']) + cycler(linestyle=[':', '-.']) + cycler(marker=['x', 'v'])",
    )
    figure, _ = main_figure(cli, SOLVERS, "plot.style=bw.mplstyle")
    lines = [line for line in figure.axes[0].lines if line.get_label()[0] != "_"]
    assert [(line.get_linestyle(), line.get_marker()) for line in lines] == [(":", "x"), ("-.", "v")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_style_file_may_be_saved_as_on_windows(cli, encoding):
    write("mine.mplstyle", "lines.linewidth: 3\n", encoding=encoding, newline="\r\n")
    assert main_figure(cli, "plot.style=mine.mplstyle")[0].axes[0].lines[0].get_linewidth() == 3
