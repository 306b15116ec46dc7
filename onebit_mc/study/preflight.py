"""Checks before a run: the study fits in memory, every problem can be posed, and the SNRs are plausible."""

import warnings
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
from joblib import cpu_count

from onebit_mc.config.planner import Request
from onebit_mc.control.base import BaseSolver
from onebit_mc.control.problems import Solution, Status
from onebit_mc.engines.inline import Inline
from onebit_mc.engines.local import Local
from onebit_mc.engines.slurm import DEFAULT_JOBS
from onebit_mc.engines.workload import Shape, Workload
from onebit_mc.radio.kernel import require_compiler
from onebit_mc.radio.links.ergodic import RANK_DRAWS
from onebit_mc.radio.symbols.qam import QAM_OPTIONS
from onebit_mc.results.derived import DERIVED, ERROR_RATES
from onebit_mc.results.description import describe_point
from onebit_mc.results.plan import Plan
from onebit_mc.results.variables import OF_OPTIONS, OF_QAM, STORED_BY, VARIABLES, RecordError, name_is_taken
from onebit_mc.rules.rule import RunCase, Stage, TrialCase
from onebit_mc.rules.table import apply_rules
from onebit_mc.study import memory
from onebit_mc.text import counted, suggestion
from onebit_mc.trials.assumptions import Ergodic
from onebit_mc.trials.setup import Setup
from onebit_mc.trials.trial import Trial
from onebit_mc.units import Array, BadKey, decibels, linear
from onebit_mc.usercode.plugins import Plugin, describe_error, explained


@dataclass(frozen=True)
class Checked:
    """The findings of the checks before a run.

    Attributes:
        workers: The number of local workers, or of launched jobs, to use.
        where: A phrase that says where the trials run, such as "on 4 workers".
        shapes: The numbers of BSs, antennas per BS and UEs at each sweep point.
        files: The name of each channel file, with its numbers of snapshots and UEs.
        snr_db: For each sweep point, the per-antenna SNR (bs,) at full power in the first realization.
    """

    workers: int
    where: str
    shapes: list[Shape]
    files: list[tuple[str, int, int]]
    snr_db: list[Array]


def check(request: Request, work: Workload, engine: object) -> Checked:
    """Check a study before it runs: raise an error for impossible settings, and warn of probable mistakes."""
    if request.launcher and not isinstance(engine, Local):
        raise ValueError(f"choose either engine={request.engine.name} or hydra/launcher, not both")
    workers = _wanted_workers(request)
    _check_names(request.plan)
    cases = _cases(request, work)
    notices = apply_rules(Stage.SETTINGS, cases)
    spare_bytes = memory.check_results_fit(work)
    where = f"in up to {counted(workers, 'job')}" if request.launcher else "on the cluster"
    if isinstance(engine, Inline):
        workers = memory.fit_workers(work, 1, spare_bytes)
        where = "in this process"
    elif isinstance(engine, Local) and not request.launcher:
        workers = memory.fit_workers(work, workers, spare_bytes)
        where = f"on {counted(workers, 'worker')}"
    _check_option_metrics(request.plan)
    _check_precision_metric(request.plan)
    require_compiler()
    with Inline().open(1):
        snr_db, trial_notices = _pose_first_trials(cases)
    for notice in dict.fromkeys(notices + trial_notices):
        warnings.warn(notice, stacklevel=2)
    shapes = [work.shape(index) for index in range(len(work.plan.points))]
    arrays = {file.array: None for index in range(len(work.plan.points)) if (file := work.file(index))}
    files = [(array.name, array.shape[0], array.shape[3]) for array in arrays]
    return Checked(workers, where, shapes, files, snr_db)


def _cases(request: Request, work: Workload) -> list[RunCase]:
    """Return a `RunCase` for each sweep point, as the input of the rules on how options combine."""
    descriptions = [describe_point(point) for point in work.plan.points]
    study = list(dict.fromkeys(descriptions))
    return [
        RunCase(point, description, study, request=request, work=work, index=index)
        for index, (point, description) in enumerate(zip(work.plan.points, descriptions, strict=True))
    ]


def _check_names(plan: Plan) -> None:
    """Refuse a sweep dimension or a user's metric that has the name of a variable stored by an option."""
    for name in plan.option_variables:
        if name in (*plan.dims, *plan.points[0].own_metrics):
            raise ValueError(name_is_taken(name))


def _check_option_metrics(plan: Plan) -> None:
    """Check that the options which store `precision_metric` and `plot.against` are in use.

    A figure needs its metric at one sweep point or more, and `precision` needs its metric at every point.
    """
    if not all(point.choices["solver"].built_in for point in plan.points):  # a user's solver may store any name
        return
    wanted = [("precision_metric", plan.run.precision_metric, all), ("plot.against", plan.run.plot.get("against"), any)]
    for key, metric, at_enough in wanted:
        name = DERIVED[metric].source if metric in DERIVED else metric
        is_users = not {metric, name}.isdisjoint(plan.points[0].own_metrics)
        if name in OF_OPTIONS and not is_users and not at_enough(name in each.option_variables for each in plan.points):
            option = STORED_BY[name]
            raise ValueError(f"{key}={metric} needs {option}{' at every sweep point' if at_enough is all else ''}")


def _check_precision_metric(plan: Plan) -> None:
    """Check that `precision_metric` names a variable that the study will store.

    Any name passes with a user's solver, whose variables are not known before it runs.
    """
    known = [*VARIABLES, *OF_QAM, *DERIVED, *plan.option_variables, *plan.points[0].own_metrics]
    metric = plan.run.precision_metric
    needs_qam = metric in (*ERROR_RATES, *OF_QAM, "symbol_errors") and metric not in plan.points[0].own_metrics
    has_only_our_solvers = all(point.choices["solver"].built_in for point in plan.points)
    if (
        needs_qam
        and has_only_our_solvers
        and all(describe_point(point).alphabet in ("none", "gaussian") for point in plan.points)
    ):
        raise ValueError(f"precision_metric={metric} needs {QAM_OPTIONS}")
    if metric and metric not in known and has_only_our_solvers:
        raise ValueError(f"precision_metric={metric} is not a stored variable; {suggestion(metric, known)}")


def _wanted_workers(request: Request) -> int:
    """Return the number of workers that `n_jobs` requests, but no more than the number of trials.

    As in joblib, n_jobs=-1 means all cores, and -2 all but one. With Slurm a negative value means DEFAULT_JOBS, because
    the login node's cores say nothing about the cluster.
    """
    plan = request.plan
    wanted = plan.run.n_jobs
    if wanted < 0 and request.launcher and request.launcher.is_slurm:
        wanted = DEFAULT_JOBS
    elif wanted < 0:
        wanted = max(cpu_count() + 1 + wanted, 1)
    return min(wanted, len(plan.points) * plan.run.realizations)


def _pose_first_trials(cases: list[RunCase]) -> tuple[list[Array], list[str]]:
    """Return each sweep point's per-antenna SNR at full power, and the warnings from the first trials."""
    snr_db, notices = [], []
    network_id = None
    for case in cases:
        setup = case.work.setup(case.index)
        is_new_network = setup.network_id != network_id
        if is_new_network:
            network_id = setup.network_id
            draw = case.work.draw(case.index, 0)
        trial = Trial(_with_few_draws(setup), draw)
        with_trial = [TrialCase(**vars(case), trial=trial)]
        if is_new_network:
            notices += apply_rules(Stage.NETWORK, with_trial)
        snr_db.append(_full_power_snr_db(trial))
        notices += apply_rules(Stage.FIRST_TRIAL, with_trial) + _try_metrics(trial)
    return snr_db, notices


def _with_few_draws(setup: Setup) -> Setup:
    """Return the setup with only a few ergodic fading draws, unless a user's code takes part.

    The built-in checks need no more, and all the draws of an ergodic trial would take seconds for each sweep point.
    """
    if setup.plugins or setup.timescale is None:
        return setup
    return replace(setup, timescale=Ergodic(draws=RANK_DRAWS, scoring_draws=RANK_DRAWS))


def _full_power_snr_db(trial: Trial) -> Array:
    """Return the per-antenna SNR (bs,) in dB when all UEs transmit at full power.

    This also builds the trial's links, problem and energy model, so that their errors appear before the run.
    """
    setup, draw = trial.setup, trial.draw
    group = "receiver"
    try:
        is_own_estimation = isinstance(setup.estimator, Plugin) or isinstance(setup.csi, Plugin)
        with explained("channel estimation") if is_own_estimation else nullcontext():
            trial.links.record()
        with explained("problem") if isinstance(setup.problem, Plugin) else nullcontext():
            problem = trial.pose()
        group = "receiver" if setup.scoring is None else "scoring"
        trial.links.for_scoring()
    except BadKey as error:
        if error.key == "combiner":
            raise ValueError(f"{group}.{error}") from None
        raise
    with explained("energy") if isinstance(setup.energy, Plugin) else nullcontext():
        trial.energy_record(np.ones(len(problem.max_power_mw)), problem.max_power_mw)
    if isinstance(setup.solver, BaseSolver):
        setup.solver.check(problem)
    received_mw = draw.path_gain @ problem.max_power_mw
    return decibels(received_mw / linear(draw.noise_floor_dbm))


def _try_metrics(trial: Trial) -> list[str]:
    """Evaluate the user's metrics on a trial at full power, and return warnings about ambiguous shapes.

    A KeyError is ignored with a user's solver, because the metric may need that solver's `info`.
    """
    setup = trial.setup
    if not setup.metrics:
        return []
    problem = trial.pose()
    power, noise = problem.max_power_mw, problem.noise_floor_mw
    solution = Solution(Status.solved, power, noise, trial.links.for_scoring().sindr(power, noise))
    try:
        numbers = trial.own_numbers(solution)
    except RecordError:
        raise
    except Exception as error:
        if isinstance(error, KeyError) and isinstance(setup.solver, Plugin):
            return []
        raise ValueError(f"a metric fails on the first trial, at full power: {describe_error(error)}") from error
    notices = []
    for name, number in numbers.items():
        is_ambiguous = problem.link.num_ues == problem.link.num_bs > 1 and setup.metrics[name].build().per is None
        if number.variable.dims and is_ambiguous:
            notices.append(
                f"there are as many UEs as BSs, and {name} is taken as one value per UE: set per='ue' or 'bs' in its "
                "Metric"
            )
    return notices
