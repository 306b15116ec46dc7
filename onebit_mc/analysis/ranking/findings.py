"""The table from `compare` in words, with one sentence for each row.

Every confidence interval here is adjusted for multiple comparisons, as the verdicts are, so the two never disagree.
"""

import math

import pandas as pd

from onebit_mc.analysis.ranking.verdicts import Verdict
from onebit_mc.analysis.words import describe, inside_a_sentence, number, percent

UNRELIABLE = "the realizations are too few or too skewed to rely on this"


def findings(table: pd.DataFrame) -> list[str]:
    """Return one sentence for each row of a comparison. A missed target comes first, as it invalidates any saving."""
    sentences = []
    for _, row in table.iterrows():
        clauses = [*_shortfall_clauses(row), _difference_clause(table, row)]
        if not row["reliable"] and not math.isnan(row["p_value"]):
            clauses.append(UNRELIABLE)
        if min(row["solved_a"], row["solved_b"]) < 1:
            clauses.append(_share_clause(row))
        where = point_words(table, row) or "Overall"
        sentences.append(f"{where}: {'; '.join(clauses)}.")
    return sentences


def point_columns(table: pd.DataFrame) -> list[str]:
    """Return the names of the columns that hold a comparison's sweep point, which are the columns before `a`."""
    return list(table.columns[: table.columns.get_loc("a")])


def point_words(table: pd.DataFrame, row: pd.Series) -> str:
    """Return a short description of a row's sweep point, as a legend would give it."""
    labels = {dim: row[dim] for dim in point_columns(table) if not pd.isna(row[dim])}
    return describe(labels, table.attrs.get("units", {}))


def no_effect_words(table: pd.DataFrame) -> str:
    """Return the statement that the compared setting does not change the metric."""
    return (
        f"{table.attrs['by']} has no effect on {table['metric'].iloc[0]}: the values are identical in every realization"
    )


def tie_words(table: pd.DataFrame) -> str:
    """Return a comparison's tolerance for a tie as text, with its unit.

    A tolerance on a ratio is given in percent, which is easier to read, unless the metric is an SINDR.
    """
    is_ratio = table["tolerance_unit"].iloc[0] == "dB" and table.attrs["unit"] != "dB"
    if is_ratio and table.attrs["scale"] != "linear":
        return f"{100 * (10 ** (table['tolerance'].iloc[0] / 10) - 1):.2g} %"
    return f"{table['tolerance'].iloc[0]:g} {table['tolerance_unit'].iloc[0]}".strip()


def interval_words(table: pd.DataFrame) -> str:
    """Return a phrase that gives the level of a comparison's confidence intervals, and whether they are adjusted."""
    is_adjusted = table.attrs.get("level", 0.95) > 0.95 + 1e-9
    return "confidence intervals at 95 %" + (", adjusted for multiple comparisons" if is_adjusted else "")


def ratio_db(mean_a: float, mean_b: float) -> float:
    """Return the ratio of two linear means in dB; NaN unless both means are positive."""
    return 10 * math.log10(mean_a / mean_b) if min(mean_a, mean_b) > 0 else math.nan


def miss_words(share: float, mean_shortfall_db: float) -> str:
    """Return a phrase that says how often, and by how much on average, a scheme misses its target.

    Both numbers are over the solved realizations, as in every table and legend.
    """
    return f"misses its target in {percent(share)} (mean shortfall {number(mean_shortfall_db, 3)} dB)"


def _shortfall_clauses(row: pd.Series) -> list[str]:
    """Return a clause for each of a row's two schemes that misses its target."""
    missing = [letter for letter in "ab" if row[f"missed_{letter}"] > 0]
    return [f"{row[each]} {miss_words(row[f'missed_{each}'], row[f'shortfall_db_{each}'])}" for each in missing]


def _difference_clause(table: pd.DataFrame, row: pd.Series) -> str:
    """Return the clause that says how a row's two schemes differ in the metric, with the statistical evidence."""
    a, b = row["a"], row["b"]
    name = inside_a_sentence(table.attrs["name"])
    basis = f"on the {row['n_pairs']} realizations that both solved" if row["paired"] else "unpaired"
    if row["verdict"] == Verdict.no_data:
        return f"{a} and {b} have no solved realizations to compare"
    if row["verdict"] == Verdict.undecided and row["mean_a"] == row["mean_b"] == 0:
        return f"the {name} is 0 with both {a} and {b}, which does not tell them apart, {basis}"
    if row["verdict"] == Verdict.same:
        return f"{a} and {b} give the same {name} to within {tie_words(table)}, {basis}"
    if row["tested_by"] == "ranks":
        shares = f"{percent(row['infinite_a'])} of the realizations with {a} and {percent(row['infinite_b'])} with {b}"
        return f"the {name} is infinite in {shares}, and so has no mean; {_rank_words(row)}, {basis}"

    size = _size_words(table, row)
    if math.isnan(row["holm_low"]):
        return f"the {name} with {a} is {size} than with {b}, on too few realizations for a confidence interval"
    if row["holm_low"] <= 0 <= row["holm_high"]:
        interval = f"{number(row['holm_low'], 3)} to {number(row['holm_high'], 3)} {table.attrs['unit']}".strip()
        return f"{a} and {b} cannot be told apart in {name} ({a} minus {b} lies within {interval}), {basis}"
    # The word "lower" or "higher" gives the sign, so the confidence interval is given in magnitudes too.
    least, most = sorted([abs(row["holm_low"]), abs(row["holm_high"])])
    evidence = f"confidence interval {number(least, 3)} to {number(most, 3)}, {_p_words(row['p_value'])}"
    text = f"the {name} with {a} is {size} than with {b} ({evidence}), {basis}"
    if row["verdict"] in (Verdict.misses_target, Verdict.other_misses_target, Verdict.both_miss_target):
        return f"{text}, but a missed target makes this comparison unfair"
    return text


def _size_words(table: pd.DataFrame, row: pd.Series) -> str:
    """Return the size and direction of a row's mean difference as text, such as "0.5 dB higher"."""
    size = f"{number(abs(row['mean_diff']), 3)} {table.attrs['unit']}".strip()
    in_db = ratio_db(row["mean_a"], row["mean_b"])
    if table.attrs["scale"] == "linear" and not math.isnan(in_db):
        size += f" (linear; the means are {number(abs(in_db), 3)} dB apart)"
    return f"{size} {'lower' if row['mean_diff'] < 0 else 'higher'}"


def _rank_words(row: pd.Series) -> str:
    """Return a clause with the outcome of a row's rank test and, if the row is paired, its wins and losses."""
    if row["verdict"] == Verdict.undecided:
        text = f"in a rank test, {row['a']} and {row['b']} cannot be told apart"
    else:
        text = f"in a rank test, {row['a']} is {'higher' if row['leans'] > 0 else 'lower'} than {row['b']}"
    text += f" ({_p_words(row['p_value'])})"
    if row["paired"]:
        ahead, behind = ("better", "worse") if isinstance(row["better"], str) else ("higher", "lower")
        text += f", and {row['a']} is {ahead} in {row['wins']:.0f} realizations and {behind} in {row['losses']:.0f}"
    return text


def _p_words(p_value: float) -> str:
    """Format a p-value for a sentence, such as "p = 0.03"."""
    return "p < 1e-10" if p_value < 1e-10 else f"p = {p_value:.2g}"


def _share_clause(row: pd.Series) -> str:
    """Return a clause with the fraction of the realizations that each of a row's two schemes solves."""
    share_a = percent(row["solved_a"])
    share_b = percent(row["solved_b"])
    return (
        f"{row['a']} solves {share_a} of the realizations and {row['b']} {share_b} ({_p_words(row['share_p_value'])})"
    )
