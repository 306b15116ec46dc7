"""In a real Jupyter kernel."""

from pathlib import Path

from helpers import wait_for
from jupyter_client.manager import start_new_kernel

import onebit_mc as ob

CELL = """
import time
import onebit_mc as ob

class Slow:
    def solve(self, problem):
        time.sleep(0.05)
        return problem.solution(1.0)

ob.run(overrides={"solver": Slow(), "realizations": 5000, "output": "run"})
"""


def solved():
    return int((ob.load("run").status == "solved").sum()) if Path("run/results.nc").exists() else 0


def test_a_bar_is_shown_and_an_interrupt_keeps_the_finished_trials():
    manager, client = start_new_kernel()
    try:
        client.execute(CELL)
        before = wait_for(solved)
        manager.interrupt_kernel()
        messages = [client.get_iopub_msg(timeout=60)]
        while messages[-1]["msg_type"] != "error":
            messages.append(client.get_iopub_msg(timeout=60))
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert messages[-1]["content"]["ename"] == "KeyboardInterrupt"
    assert any("/5000" in str(message["content"]) for message in messages)
    assert before <= solved() < 5000
