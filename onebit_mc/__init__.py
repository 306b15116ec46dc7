"""Monte Carlo studies of power control and dithering in distributed massive MIMO with low-resolution ADCs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from onebit_mc.moved import forward_old_paths

if TYPE_CHECKING:
    from onebit_mc import adc, detectors, plots, protocols, solvers, summary
    from onebit_mc.analysis.metrics import metric
    from onebit_mc.analysis.ranking.comparison import compare
    from onebit_mc.control.conformance import check_solver
    from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Solution, Status
    from onebit_mc.control.rates import ProportionalFair, SumRate
    from onebit_mc.control.utility import Utility
    from onebit_mc.network.scenarios import Layout
    from onebit_mc.radio.estimation.estimator import Estimator, WidebandEstimator
    from onebit_mc.radio.links.ergodic import ErgodicUplink
    from onebit_mc.radio.links.uplink import Uplink
    from onebit_mc.radio.links.wideband import WidebandUplink
    from onebit_mc.results.store import load
    from onebit_mc.study.replay import trial
    from onebit_mc.study.runner import run
    from onebit_mc.trials.metrics import Metric

__version__ = "0.4.0"
__all__ = [
    "ErgodicUplink",
    "Estimator",
    "FixedPower",
    "Layout",
    "MaxMin",
    "Metric",
    "MinPower",
    "ProportionalFair",
    "Solution",
    "Status",
    "SumRate",
    "Uplink",
    "Utility",
    "WidebandEstimator",
    "WidebandUplink",
    "adc",
    "check_solver",
    "compare",
    "detectors",
    "load",
    "metric",
    "plots",
    "protocols",
    "run",
    "solvers",
    "summary",
    "trial",
]

# Each public name is imported on first use, so that workers and --help do not load plotting or statistics libraries.
_MODULE_OF_NAME = {
    "ErgodicUplink": "radio.links.ergodic",
    "Estimator": "radio.estimation.estimator",
    "FixedPower": "control.problems",
    "Layout": "network.scenarios",
    "MaxMin": "control.problems",
    "Metric": "trials.metrics",
    "MinPower": "control.problems",
    "ProportionalFair": "control.rates",
    "Solution": "control.problems",
    "Status": "control.problems",
    "SumRate": "control.rates",
    "Uplink": "radio.links.uplink",
    "Utility": "control.utility",
    "WidebandEstimator": "radio.estimation.estimator",
    "WidebandUplink": "radio.links.wideband",
    "check_solver": "control.conformance",
    "compare": "analysis.ranking.comparison",
    "load": "results.store",
    "metric": "analysis.metrics",
    "run": "study.runner",
    "trial": "study.replay",
}

forward_old_paths()


def __getattr__(name: str) -> Any:
    """Import a public name or submodule of the package when it is first used, and return it."""
    if name in _MODULE_OF_NAME:
        module = import_module(f"{__name__}.{_MODULE_OF_NAME[name]}")
        globals()[name] = getattr(module, name)
        return globals()[name]
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """Return the package's public names, including those that are not yet imported."""
    return __all__
