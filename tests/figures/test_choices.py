"""Which figures a run gets, and what they show."""

import numpy as np
import pytest
from helpers import SMALL, synthetic
from matplotlib.figure import Figure

import onebit_mc as ob
from onebit_mc.figures.convergence_panel import convergence
from onebit_mc.figures.gallery import all_figures
from onebit_mc.figures.pgfplots import to_pgfplots
from onebit_mc.figures.style import house_style


def test_convergence_is_the_median_of_the_best_feasible_power_so_far():
    words = [*SMALL, "problem=min_power", "problem.target=[1,0.5]", "solver.record=true", "realizations=5"]
    results = ob.run(None, words)
    (line,) = convergence(results).lines
    drawn = line.y[np.isfinite(line.y)]
    assert (np.diff(drawn) <= 0).all()
    assert drawn[0] > drawn[-1] == pytest.approx(np.median(results.total_power_dbm), abs=1e-3)
    assert results.trace_total_power_dbm.min() < results.total_power_dbm.min() - 0.01  # infeasible, and so not drawn


def test_two_keys_take_colour_and_dash_and_are_named_in_words():
    words = [*SMALL, "problem.max_power_dbm=0,5,10", "problem.cap=per_ue,shared", "scenario.distance_m=10,20,30,40"]
    results = ob.run(None, [*words, "solver=full_power", "realizations=2"])
    ax = ob.plots.curves(results, Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["Limit 0 dBm", "Limit 5 dBm", "Limit 10 dBm", "Limit per UE", "Limit on the total power"]
    notes = " ".join(ax.texts[0].get_text().split())
    assert "the confidence intervals are unreliable with only 2 realizations" in notes
    joined = [line for line in ax.lines if line.get_linestyle() != "None"]
    assert len(joined) == len({(line.get_color(), line.get_linestyle()) for line in joined}) == 6
    assert len({line.get_color() for line in joined}) == 3
    assert "mean of the linear values" in notes

    figure = all_figures(results)["figure"]
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert figure.bbox_inches.padded(0.01).contains(*drawn.min)
    assert figure.bbox_inches.padded(0.01).contains(*drawn.max)


@pytest.mark.parametrize(
    ("words", "noise_axis"),
    [
        ("scenario=two_bs", None),
        ("scenario=two_bs problem.dithering=none,pathloss", "Distance (m)"),
        ("scenario=cell_free scenario.num_bs=4 problem.dithering=optimized", "Noise level (dBm)"),
    ],
)
def test_noise_levels_are_drawn_only_where_they_say_something(words, noise_axis):
    sweep = ["scenario.distance_m=10,20,30"] if "two_bs" in words else []
    figures = all_figures(ob.run(None, [*SMALL, *words.split(), *sweep, "realizations=2"]))
    assert (figures["noise_levels"].axes[0].get_xlabel() if "noise_levels" in figures else None) == noise_axis


def test_a_constellation_shows_the_points_that_were_sent():
    results = ob.run(None, [*SMALL, "problem=fixed_power", "symbols=qpsk", "symbols.keep=5", "realizations=1"])
    (crosses,) = ob.plots.constellation(results, Figure().subplots()).lines
    np.testing.assert_allclose(abs(crosses.get_xydata()), np.full((4, 2), np.sqrt(0.5)))


def test_pgfplots_keeps_markers_and_hollow_points(tmp_path):
    solved = np.arange(4) < np.array([[4], [3], [2]])
    results = synthetic(np.arange(12.0).reshape(3, 4), solved, dims=("target", "realization"), name="min_sindr")
    (tex,) = to_pgfplots(results, tmp_path / "results")
    plots = [line for line in tex.read_text().splitlines() if "mark=*" in line]
    assert ["fill=white" in line for line in plots[:2]] == [False, True]
    assert r"\thisrow{solved} < 1" in plots[1]


def test_labels_stay_on_the_sheet_where_the_layout_changes_the_ticks():
    results = ob.run("fig4", sweep={"solver": ["fixed_point", "joint"], "problem.target": [1, 15, 16]})
    figure = all_figures(results)["figure"]
    with house_style():
        figure.draw_without_rendering()
        assert figure.get_tightbbox().x0 >= 0
