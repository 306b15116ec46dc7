"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from onebit_mc import __version__

EXAMPLE = "example: onebit-mc run -m scenario=two_bs solver=bcd,joint scenario.distance_m=10,30,50 output=outputs/demo"
PATH = "a run's folder or its results.nc"
METRIC = "a variable of the results or a derived metric, such as min_sindr_db; by default, what the problem optimises"
OTHER_HYDRA_FLAGS = {  # Hydra's flags that are not supported, each with advice on what to type instead
    ("--info", "-i"): "`onebit-mc list` shows the options, and `onebit-mc run --cfg job` the composed config",
    ("--package", "-p"): "`onebit-mc run --cfg job` prints every group",
    ("--hydra-help",): "type `onebit-mc run --help`",
    ("--run", "-r"): "leave it out: a single run is the default",
    ("--shell-completion", "-sc"): "there is no completion, but `onebit-mc list` shows all options and keys",
    ("--experimental-rerun",): "type `onebit-mc run FOLDER/results.nc`",
}


class _Parser(argparse.ArgumentParser):
    """An argument parser that reports an error in one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """Parse the command line, and return the command's name under "command" and the arguments of its `main`."""
    parser = _parser()
    for flags, instead in OTHER_HYDRA_FLAGS.items():
        for word in argv:
            if word.partition("=")[0] in flags:
                parser.exit(2, f"error: Hydra's {flags[0]} is not supported by onebit-mc; {instead}\n")
    if argv and _is_for_run(argv[0]):
        parser.exit(2, f"error: a command must come first; type `onebit-mc run {' '.join(argv)}`\n")

    namespace, rest = parser.parse_known_args(argv)
    arguments = vars(namespace)
    for word in rest:
        if word.startswith("-") or "words" not in arguments:
            parser.error(f"unknown argument {word}")
        arguments["words"].append(word)  # an override after a flag
    if arguments.get("cfg") not in (None, "job"):
        parser.error(f"--cfg {arguments['cfg']}: type --cfg job, which also shows Hydra's launcher if one is chosen")
    arguments.pop("resolve", None)
    return arguments


def _is_for_run(word: str) -> bool:
    """Return whether a word is an override or a Hydra flag, which belongs after the command `run`."""
    return "=" in word or word in ("-m", "--multirun") or word.startswith(("-c", "--cfg", "--config-"))


def _parser() -> argparse.ArgumentParser:
    """Build the parser for all commands and their flags."""
    about = "Monte Carlo studies of distributed massive MIMO with low-resolution ADCs."
    parser = _Parser(prog="onebit-mc", description=about, epilog=EXAMPLE)
    parser.add_argument("--version", action="version", version=f"onebit-mc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        """Add a command with a one-line summary, and return its parser."""
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    reproduce = command("reproduce", "draw the paper's six figures, and check its claims against the results")
    reproduce.add_argument(
        "words",
        nargs="*",
        metavar="OVERRIDE",
        help="a setting for all six studies, written as key=value, such as realizations=20",
    )

    _add_run_arguments(command("run", "run a study, or continue an unfinished run"))

    plot = command("plot", "draw a run's figures as PNG and PDF")
    plot.add_argument("path", metavar="PATH", help=PATH)
    plot.add_argument(
        "--kind",
        choices=["curves", "cdf", "errors", "costs", "heatmap"],
        help="the kind of the main figure; by default, the study's plot.kind, or the kind that suits the sweep",
    )
    plot.add_argument("--x", metavar="DIM", help="the swept dimension on the x axis, such as distance_m")
    plot.add_argument(
        "--against",
        metavar="NAME",
        help="a second metric, whose mean is plotted on the x axis in place of the swept values",
    )
    plot.add_argument("--metric", metavar="NAME", help=METRIC)

    compare = command("compare", "rank solvers or other schemes, and write a report")
    compare.add_argument("paths", nargs="+", metavar="PATH", help=PATH)
    compare.add_argument(
        "--by",
        metavar="DIM",
        help="the swept dimension or config key whose values are the schemes; by default, the solver",
    )
    compare.add_argument("--metric", metavar="NAME", help=METRIC)
    compare.add_argument(
        "--tolerance",
        type=float,
        help="the largest difference that counts as a tie, in the metric's unit; by default, 0.01 dB",
    )
    compare.add_argument("--baseline", metavar="SCHEME", help="compare every other scheme with this scheme only")
    compare.add_argument(
        "--better",
        choices=["higher", "lower"],
        help="whether higher or lower values are better, if the metric does not define that",
    )

    export = command("export", "write a run's results for another tool")
    export.add_argument("path", metavar="PATH", help=PATH)
    export.add_argument(
        "--to",
        required=True,
        choices=["csv", "mat", "pgfplots"],
        help="the format: CSV tables, a MATLAB file, or the main figure as LaTeX source",
    )

    command("list", "list the built-in studies, and the config options with their keys")
    return parser


def _add_run_arguments(run: argparse.ArgumentParser) -> None:
    words = (
        "the study (a built-in study's name, your YAML file or earlier results), "
        "followed by overrides such as key=value or +experiment=NAME"
    )
    run.add_argument("words", nargs="*", metavar="[STUDY] OVERRIDE", help=words)
    run.add_argument("-m", "--multirun", action="store_true", help="allow sweeps: key=a,b or key=range(a,b,step)")
    run.add_argument(
        "-c", "--cfg", metavar="job", help="print the complete config with all overrides applied, and run nothing"
    )
    run.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)  # --cfg always resolves
    run.add_argument("-cn", "--config-name", metavar="NAME", help="the study to run; this is Hydra's way to give STUDY")
    folder = "a folder with your studies and options; its config.yaml is the study unless another is named"
    run.add_argument("-cd", "--config-dir", "-cp", "--config-path", metavar="FOLDER", help=folder)
