"""Write docs/combinations.md from the table of rules: `python docs/make_combinations.py`."""

from pathlib import Path

from onebit_mc.rules.rule import Rule, Stage
from onebit_mc.rules.table import RULES

INTRODUCTION = """# Which options combine

Every option works with every other, unless it is listed here. A run checks its whole sweep before it starts.
This page is generated from `onebit_mc/rules/table.py`.
"""
RUN_STAGES = Stage.SETTINGS | Stage.NETWORK | Stage.FIRST_TRIAL


def section(title: str, rules: list[Rule]) -> str:
    """Return a heading, and a table with a row for each rule."""
    rows = [f"| {rule.combination} | {sentence(rule.message)} |" for rule in rules]
    return "\n".join([f"\n## {title}\n", "| Combination | Reason |", "|---|---|", *rows, ""])


def sentence(message: str) -> str:
    """Return a message with a capital letter unless it starts with a key, and with its vertical bars escaped."""
    first_word = message.split()[0]
    text = message[0].upper() + message[1:] if first_word.isalpha() else message
    return text.replace("|", r"\|")


def page() -> str:
    """Return the text of the page."""
    rules = [rule for rule in RULES if isinstance(rule, Rule)]
    refusals = [rule for rule in rules if rule.refuses]
    warnings = [rule for rule in rules if rule.stages & RUN_STAGES and not rule.refuses]
    notes = [rule for rule in rules if not rule.stages & RUN_STAGES]
    titled = {"Refused": refusals, "Run with a warning": warnings, "Noted in tables, figures and comparisons": notes}
    return INTRODUCTION + "".join(section(title, each) for title, each in titled.items())


if __name__ == "__main__":
    Path(__file__).with_name("combinations.md").write_text(page(), encoding="utf-8")
