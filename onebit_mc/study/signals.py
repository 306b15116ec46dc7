"""The signals that ask a run to save and stop: Ctrl-C, SIGTERM, and a terminal that is closed."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

HANGUP = getattr(signal, "SIGHUP", None)  # Windows has none
STANDARD_OUTPUTS = (1, 2)


@contextmanager
def stop_requests(*, at_once: bool) -> Iterator[list[int]]:
    """Catch the stop signals, and yield a list that collects them so that the run can stop between two steps.

    With `at_once`, a signal raises KeyboardInterrupt immediately. That suits a run whose steps are whole, slow trials.
    """
    received: list[int] = []
    terminals = [descriptor for descriptor in STANDARD_OUTPUTS if os.isatty(descriptor)]

    def handle(number: int, frame: Any) -> None:
        if number == HANGUP:
            _silence(terminals)
        received.append(number)
        if at_once:
            raise KeyboardInterrupt(number)

    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in _signals(at_once=at_once):
            handlers[number] = signal.signal(number, handle)
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt(received[0])


def _signals(*, at_once: bool) -> list[signal.Signals]:
    """Return the stop signals for which the run installs its own handler."""
    numbers = [signal.SIGTERM]
    if not at_once:  # Python itself raises on Ctrl-C, and a debugger may want it
        numbers.append(signal.SIGINT)
    if HANGUP is not None and signal.getsignal(HANGUP) != signal.SIG_IGN:  # nohup sets SIGHUP to be ignored
        numbers.append(HANGUP)
    return numbers


def _silence(descriptors: list[int]) -> None:
    """Redirect the file descriptors to the null device, because writing to a closed terminal raises an error."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor)
    os.close(nowhere)
