"""The summary and the progress bar that a run prints."""

import sys

from tqdm import tqdm

from onebit_mc.results.plan import Plan
from onebit_mc.results.store import RESULTS
from onebit_mc.study.ledger import Ledger
from onebit_mc.study.preflight import Checked
from onebit_mc.text import counted, say
from onebit_mc.units import Array

MOST_LISTED_BS = 4
TERMINAL_REFRESH_S = 0.2
LOG_REFRESH_S = 10  # a log file needs few lines


def announce(plan: Plan, checked: Checked, ledger: Ledger) -> None:
    """Print the network's size, the number of trials and the SNRs, so that mistakes show before a long run."""
    bs_counts, antenna_counts, ue_counts = zip(*checked.shapes, strict=True)
    say(
        f"network: {_count_range(bs_counts, 'BS')} of {_count_range(antenna_counts, 'antenna')}, and "
        f"{_count_range(ue_counts, 'UE')}"
    )
    for name, snapshots, num_ues in checked.files:
        say(f"{name} has {counted(snapshots, 'snapshot')} of {counted(num_ues, 'UE')}")
    factors = [f"{size} {dim}" for dim, size in zip(plan.dims, plan.shape, strict=True)]
    realizations = counted(plan.run.realizations, "realization")
    factors.append(f"up to {realizations}" if plan.run.precision else realizations)
    trials = counted(len(plan.points) * plan.run.realizations, "trial")
    line = f"{plan.study}: {' × '.join(factors)} = {trials} {checked.where}"
    if ledger.done():
        line += f"; {ledger.done():,} already done"
    say(line)
    say(
        f"per-antenna SNR at the BSs, at full power in the first realization (dB): {_format_snr_ranges(checked.snr_db)}"
    )
    if ledger.holds_more:
        say(f"{RESULTS} also keeps earlier trials that this run does not ask for")


def _count_range(counts: tuple[int, ...], noun: str) -> str:
    """Format the range of some counts with their noun, such as "4 UEs" or "2 to 8 UEs"."""
    most = counted(max(counts), noun)
    return most if min(counts) == max(counts) else f"{min(counts):,} to {most}"


def _format_snr_ranges(snr_db: list[Array]) -> str:
    """Return each BS's range of SNRs over the sweep points, or one range for all BSs if they are many."""
    if max(map(len, snr_db)) > MOST_LISTED_BS:
        return f"{min(map(min, snr_db)):.1f} to {max(map(max, snr_db)):.1f}"
    spans = []
    for bs in range(max(len(per_bs) for per_bs in snr_db)):
        values = [per_bs[bs] for per_bs in snr_db if bs < len(per_bs)]
        low = f"{min(values):.1f}"
        high = f"{max(values):.1f}"
        spans.append(low if low == high else f"{low} to {high}")
    return ", ".join(spans)


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_bar(ledger: Ledger, *, shown: bool) -> tqdm:
    """Return a progress bar for the requested trials.

    In a notebook the bar is plain text on standard output, which every front end can display.
    """
    is_watched = in_notebook() or sys.stderr.isatty()
    return tqdm(
        total=len(ledger.asked.points) * ledger.asked.run.realizations,
        initial=ledger.done(),
        unit=" trials",
        disable=not shown,
        smoothing=0.05,
        mininterval=TERMINAL_REFRESH_S if is_watched else LOG_REFRESH_S,
        file=sys.stdout if in_notebook() else sys.stderr,
    )
