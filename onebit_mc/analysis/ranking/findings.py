"""The table of `compare` in words: a sentence for each row.

Every interval here allows for the whole table, as the verdicts do, so the two never disagree.
"""

import math

import pandas as pd

from onebit_mc.analysis.ranking.verdicts import Verdict
from onebit_mc.analysis.words import describe, inside_a_sentence, number, percent

UNRELIABLE = "the realizations are too few or too skewed to rely on this"


def findings(table: pd.DataFrame) -> list[str]:
    """Each row as a sentence. A missed target comes first, since it spoils any saving."""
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
    """The columns that hold the sweep point: those before `a`."""
    return list(table.columns[: table.columns.get_loc("a")])


def point_words(table: pd.DataFrame, row: pd.Series) -> str:
    """A row's sweep point in a few words, as a legend would give it."""
    labels = {dim: row[dim] for dim in point_columns(table) if not pd.isna(row[dim])}
    return describe(labels, table.attrs.get("units", {}))


def no_effect_words(table: pd.DataFrame) -> str:
    """Return the statement that the compared setting does not change the metric."""
    return (
        f"{table.attrs['by']} has no effect on {table['metric'].iloc[0]}: the values are identical in every realization"
    )


def tie_words(table: pd.DataFrame) -> str:
    """The tolerance with its unit. A ratio of anything but SINDRs is plainer in percent."""
    is_ratio = table["tolerance_unit"].iloc[0] == "dB" and table.attrs["unit"] != "dB"
    if is_ratio and table.attrs["scale"] != "linear":
        return f"{100 * (10 ** (table['tolerance'].iloc[0] / 10) - 1):.2g} %"
    return f"{table['tolerance'].iloc[0]:g} {table['tolerance_unit'].iloc[0]}".strip()


def interval_words(table: pd.DataFrame) -> str:
    """Return what the table's confidence intervals are, for a note."""
    is_adjusted = table.attrs.get("level", 0.95) > 0.95 + 1e-9
    return "confidence intervals at 95 %" + (", adjusted for multiple comparisons" if is_adjusted else "")


def ratio_db(mean_a: float, mean_b: float) -> float:
    """Of two linear means; NaN unless both are positive."""
    return 10 * math.log10(mean_a / mean_b) if min(mean_a, mean_b) > 0 else math.nan


def miss_words(share: float, mean_shortfall_db: float) -> str:
    """Both are over the solved draws, as in every table and legend."""
    return f"misses its target in {percent(share)} (mean shortfall {number(mean_shortfall_db, 3)} dB)"


def _shortfall_clauses(row: pd.Series) -> list[str]:
    missing = [letter for letter in "ab" if row[f"missed_{letter}"] > 0]
    return [f"{row[each]} {miss_words(row[f'missed_{each}'], row[f'shortfall_db_{each}'])}" for each in missing]


def _difference_clause(table: pd.DataFrame, row: pd.Series) -> str:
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
        return f"the {name} is infinite on {shares}, and so has no mean; {_rank_words(row)}, {basis}"

    size = _size_words(table, row)
    if math.isnan(row["holm_low"]):
        return f"the {name} with {a} is {size} than with {b}, on too few realizations for a confidence interval"
    if row["holm_low"] <= 0 <= row["holm_high"]:
        interval = f"{number(row['holm_low'], 3)} to {number(row['holm_high'], 3)} {table.attrs['unit']}".strip()
        return f"{a} and {b} cannot be told apart in {name} ({a} minus {b} lies within {interval}), {basis}"
    # "Lower" already says the sign, so the interval is given in sizes too.
    least, most = sorted([abs(row["holm_low"]), abs(row["holm_high"])])
    evidence = f"interval {number(least, 3)} to {number(most, 3)}, {_p_words(row['p_value'])}"
    text = f"the {name} with {a} is {size} than with {b} ({evidence}), {basis}"
    if row["verdict"] in (Verdict.misses_target, Verdict.other_misses_target, Verdict.both_miss_target):
        return f"so it is no fair comparison that {text}"
    return text


def _size_words(table: pd.DataFrame, row: pd.Series) -> str:
    size = f"{number(abs(row['mean_diff']), 3)} {table.attrs['unit']}".strip()
    in_db = ratio_db(row["mean_a"], row["mean_b"])
    if table.attrs["scale"] == "linear" and not math.isnan(in_db):
        size += f" (linear; the means are {number(abs(in_db), 3)} dB apart)"
    return f"{size} {'lower' if row['mean_diff'] < 0 else 'higher'}"


def _rank_words(row: pd.Series) -> str:
    if row["verdict"] == Verdict.undecided:
        text = f"by ranks {row['a']} and {row['b']} cannot be told apart"
    else:
        text = f"by ranks {row['a']} is {'higher' if row['leans'] > 0 else 'lower'} than {row['b']}"
    text += f" ({_p_words(row['p_value'])})"
    if row["paired"]:
        ahead, behind = ("better", "worse") if isinstance(row["better"], str) else ("higher", "lower")
        text += f", and {row['a']} is {ahead} on {row['wins']:.0f} realizations and {behind} on {row['losses']:.0f}"
    return text


def _p_words(p_value: float) -> str:
    return "p < 1e-10" if p_value < 1e-10 else f"p = {p_value:.2g}"


def _share_clause(row: pd.Series) -> str:
    share_a = percent(row["solved_a"])
    share_b = percent(row["solved_b"])
    return (
        f"{row['a']} solves {share_a} of the realizations and {row['b']} {share_b} ({_p_words(row['share_p_value'])})"
    )
