"""The speed of whole studies and of the commands."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import Rows, cholesky_seconds, in_a_fresh_process, seconds, two_bs

import onebit_mc as ob


def framework() -> Rows:
    """Yield the speed-up from a second worker, the time spent outside solves, and what `--help` imports."""
    with tempfile.TemporaryDirectory() as folder:
        ob.run("fig1", ["realizations=1", f"output={folder}/imports"])
        one, two = (
            seconds(ob.run, "fig3", ["realizations=500", f"n_jobs={n}", f"output={folder}/{n}"]) for n in (1, 2)
        )
        solving = ob.load(f"{folder}/1").seconds.sum().item()
    yield f"Two workers against one, Fig. 3 with 500 realizations ({one:.0f} s)", f"{one / two:.2f} × as fast"
    yield "The fraction of that study's time spent outside solves, on one worker", f"{100 * (1 - solving / one):.0f} %"
    command = [sys.executable, "-X", "importtime", "-m", "onebit_mc", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("numpy", "scipy", "matplotlib", "seaborn", "pandas") if name in imports]
    yield "`onebit-mc --help` imports", ", ".join(heavy) or "no numerical library"


def commands() -> Rows:
    """Yield the times to compile and load the kernel, to run one trial, and to reproduce the paper."""

    def command(*words: str, **settings: str) -> float:
        """Return the time of a command in seconds. `settings` are added to its environment variables."""
        return seconds(partial(subprocess.run, env=os.environ | settings, capture_output=True, check=True), words)

    with tempfile.TemporaryDirectory() as folder:
        load = [sys.executable, "-c", "import onebit_mc as ob; ob.Uplink([[[1]]]).sindr(1, 1)"]
        first, warm = (command(*load, NUMBA_CACHE_DIR=folder) for _ in range(2))
        without = command(sys.executable, "-c", "import onebit_mc as ob; ob.Uplink([[[1]]])")
        yield "Compiling the kernel; loading it afterwards", f"{first - without:.0f} s; {warm - without:.1f} s"
        ours = [sys.executable, "-m", "onebit_mc"]
        yield "A run of one trial", f"{command(*ours, 'run', 'realizations=1', f'output={folder}/one'):.1f} s"
        spent = command(*ours, "reproduce", "n_jobs=2", f"output={folder}/paper")
    unit = np.median([cholesky_seconds(h) for h in two_bs()])
    yield "`onebit-mc reproduce`, two workers", f"{round(spent / unit, -3):,.0f} `by_cholesky` ({spent:.0f} s)"


def scale() -> Rows:
    """Yield the time, memory and number of files of studies with 100,000 and 1,000,000 very short trials."""
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            keys = ["problem=fixed_power", "scenario.num_antennas=4", "problem.power_dbm=range(10)"]
            keys += [f"realizations={count // 10}", f"output={folder}"]
            total, saving, memory, files = in_a_fresh_process(
                "import os, time, onebit_mc as ob; from onebit_mc.results import journal, store\n"
                "spent, files, write = [], [], store.write_atomically\n"
                "def timed(path, how):\n"
                "    start = time.perf_counter(); write(path, how); spent.append(time.perf_counter() - start)\n"
                f"    files.append(sum(len(names) for *_, names in os.walk({folder!r})))\n"
                "store.write_atomically = journal.write_atomically = timed\n"
                "run = ob.run; before = peak(); start = time.perf_counter()\n"
                f"results = run(None, {keys})\n"
                "print(time.perf_counter() - start, sum(spent), (peak() - before) / results.nbytes, max(files))"
            )
            size = Path(folder, "results.nc").stat().st_size / 1e6
        measured = (
            f"{total:.0f} s, {saving:.1f} s of it saving; {memory:.1f} × the {size:.0f} MB; {files:.0f} files at most"
        )
        yield f"{count:,} cheap trials", measured
