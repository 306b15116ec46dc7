"""Legends, footnotes and the scale of ties."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import synthetic

import onebit_mc as ob
from onebit_mc.figures.gallery import all_figures

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 3, "engine": "inline"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("axes", ["new", "plain", "constrained"])
def test_a_legend_fits_is_no_larger_than_the_labels_and_hides_nothing(axes):
    sweep = {"problem.target": [0.2, 0.4, 0.6], "csi.pilot_length": [4, 8], "receiver": ["one_bit", "ideal"]}
    results = ob.run(overrides=TINY | {"csi": "estimated", "problem": "min_power"}, sweep=sweep)
    layout = axes if axes == "constrained" else None
    ax = ob.plots.curves(results, None if axes == "new" else plt.subplots(figsize=(4, 4), layout=layout)[1])
    ax.figure.savefig("figure.png")
    legend = ax.get_legend()
    box = legend.get_window_extent()
    assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)
    assert not box.overlaps(ax.bbox) and not box.overlaps(ax.xaxis.label.get_window_extent())
    assert legend.get_texts()[0].get_fontsize() <= ax.xaxis.label.get_fontsize()


@pytest.mark.parametrize("name", ["total_power_dbm", "min_sindr"])
def test_gaps_within_a_tie_stay_small(name):
    values = 10 + np.random.default_rng(0).normal(0, 1e-4, (2, 30)) + [[1e-3], [0]]
    low, high = ob.plots.differences(ob.compare(synthetic(values, name=name), metric=name)).get_ylim()
    tie = 0.01 if name == "total_power_dbm" else 0.023
    assert low < -tie and tie < high < 5 * tie


def words_in(figure):
    return " ".join(text.get_text() for text in figure.findobj(plt.Text))


@pytest.mark.parametrize("realizations", [3, 20])
def test_without_notes_a_figure_prints_them(realizations, capsys):
    study = TINY | {
        "pathloss.shadowing_db": 10,
        "receiver": "ideal",
        "solver": "full_power",
        "realizations": realizations,
    }
    sweep = {"scenario.distance_m": [20, 40]}
    assert "reliable" in words_in(all_figures(ob.run(overrides=study, sweep=sweep))["figure"])
    results = ob.run(overrides=study | {"plot.notes": False}, sweep=sweep)
    for draw in (lambda: all_figures(results)["figure"], lambda: ob.plots.curves(results).figure):
        words = words_in(draw())
        assert "reliable" not in words and "Bands" not in words
        assert "reliable" in capsys.readouterr().out
