import sys
import warnings
from pathlib import Path

import xarray as xr

from onebit_mc.analysis import tables
from onebit_mc.cli.commands.output import announce
from onebit_mc.config.planner import Planner
from onebit_mc.results.plan import Plan
from onebit_mc.study.runner import execute


def main(words: list[str], multirun: bool) -> int:
    named = bool(words) and (Path(words[0]).exists() or not ("=" in words[0] or words[0].startswith("~")))
    planner = Planner(words[0] if named else None, words[named:], multirun=multirun)
    results = execute(planner, progress=True)
    print(tables.as_text(tables.run_table(results)))
    announce([Path(results.encoding["source"])])
    if Plan.from_attrs(results.attrs).run.plot:
        from onebit_mc.cli.commands.plot import draw_all

        try:
            draw_all(results)
        except ValueError as error:  # the results are safe, and `plot` can try again
            warnings.warn(f"no figure: {error}", stacklevel=1)
    return report_failures(results)


def report_failures(results: xr.Dataset) -> int:
    """The exit code."""
    if lines := tables.failures(results):
        print("error: " + "\n".join(lines), file=sys.stderr)
    return int(bool(lines))
