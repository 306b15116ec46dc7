"""The command line, which parses the arguments, calls a command, and prints any error as one line."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any

from onebit_mc.cli.parser import parse
from onebit_mc.garbage import collect_rarely
from onebit_mc.text import fitted, on_command_line

BAD_INPUT = 2  # the exit code; 1 means that some trials failed
KILLED_BY_SIGNAL = 128  # plus the signal's number, as in a shell


def main(argv: Sequence[str] | None = None) -> int:
    """Run `onebit-mc` with the arguments `argv`, or else with `sys.argv`, and return the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal without UTF-8 must not end a run
        sys.stdout.reconfigure(errors="replace")
    collect_rarely()
    arguments = parse(sys.argv[1:] if argv is None else argv)
    # Only workers do heavy algebra, and BLAS threads here would just take address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"  # set here for inline runs too: Apple's BLAS reads it only on loading
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, and a notebook's backend may not even be installed here
    with warnings.catch_warnings(), ExitStack() as stack:
        stack.callback(on_command_line.reset, on_command_line.set(True))
        warnings.showwarning = partial(_show_once, set())
        try:
            command = import_module(f"onebit_mc.cli.commands.{arguments.pop('command')}")
            return command.main(**arguments)
        except KeyboardInterrupt as stop:
            print("\nstopped; finished trials are saved, and the same command continues the run", file=sys.stderr)
            number = stop.args[0] if stop.args else signal.SIGINT
            return KILLED_BY_SIGNAL + number
        except BrokenPipeError:  # as under `| head`; Python would complain again when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (ValueError, OSError, MemoryError) as error:
            if os.environ.get("ONEBIT_MC_TRACEBACK"):
                raise
            print(f"error: {str(error) or 'out of memory: use fewer antennas, UEs or realizations'}", file=sys.stderr)
            return BAD_INPUT


def _show_once(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    """Print a warning as plain text, unless its text is already in `shown`. This replaces `warnings.showwarning`."""
    if str(message) not in shown:
        shown.add(str(message))
        text = f"warning: {message}"
        print(fitted(text, indent="  ") if sys.stderr.isatty() else text, file=sys.stderr)
