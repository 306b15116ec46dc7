"""The command line: it parses, calls, and turns errors into a line of text."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from onebit_mc import __version__

EXAMPLE = "example: onebit-mc run -m scenario=two_bs solver=bcd,joint scenario.distance_m=10,30,50 output=outputs/demo"
PATH = "a run's folder or its results.nc"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    about = "Monte Carlo studies of distributed massive MIMO with coarse ADCs."
    parser = _Parser(prog="onebit-mc", description=about, epilog=EXAMPLE)
    parser.add_argument("--version", action="version", version=f"onebit-mc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    reproduce = command("reproduce", "draw the paper's six figures, and judge its claims")
    reproduce.add_argument("words", nargs="*", metavar="OVERRIDE", help="key=value, for every figure")
    run = command("run", "run a study, or continue it")
    about = "a built-in study, your YAML file or earlier results; then key=value overrides"
    run.add_argument("words", nargs="*", metavar="[STUDY] OVERRIDE", help=about)
    run.add_argument(
        "-m", "--multirun", action="store_true", help="allow sweeps: key=a,b or key=range(start,stop,step)"
    )
    plot = command("plot", "draw a run's figures as PNG and PDF")
    plot.add_argument("path", metavar="PATH", help=PATH)
    plot.add_argument("--kind", choices=["curves", "cdf", "errors", "heatmap"], help="of the main figure")
    plot.add_argument("--x", metavar="DIM", help="the swept dimension along the x axis")
    plot.add_argument("--metric", metavar="NAME", help="by default, what the problem optimises")
    compare = command("compare", "compare solvers, or any swept dimension, and write a report")
    compare.add_argument("paths", nargs="+", metavar="PATH", help=PATH)
    compare.add_argument("--by", metavar="DIM", help="a swept dimension or config key; by default the solver")
    compare.add_argument("--metric", metavar="NAME", help="by default, what the problem optimises")
    compare.add_argument("--tolerance", type=float, default=0.01, help="of a tie, in the metric's unit (%(default)s)")
    export = command("export", "write a run's results for another tool")
    export.add_argument("path", metavar="PATH", help=PATH)
    export.add_argument("--to", required=True, choices=["csv", "mat", "pgfplots"])
    command("list", "list the studies and config options")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal without UTF-8 must not end a run
        sys.stdout.reconfigure(errors="replace")
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    options = vars(arguments)
    if unknown := [word for word in rest if word.startswith("-") or "words" not in options]:
        parser.error(f"unknown argument {unknown[0]}")
    if rest:  # overrides after -m
        options["words"] += rest
    # Only workers do heavy algebra, and BLAS threads here would just take address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return import_module(f"onebit_mc.cli.commands.{options.pop('command')}").main(**options)
        except KeyboardInterrupt as stop:
            print("\nstopped; finished trials are saved, and the same command continues", file=sys.stderr)
            return 128 + (stop.args[0] if stop.args else signal.SIGINT)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (ValueError, OSError, MemoryError) as error:
            if os.environ.get("ONEBIT_MC_TRACEBACK"):
                raise
            print(f"error: {str(error) or 'out of memory: use fewer antennas, UEs or realizations'}", file=sys.stderr)
            return 2


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
