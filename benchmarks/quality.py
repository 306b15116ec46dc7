"""The quality of the solvers, searches and detectors, compared with brute-force methods."""

import itertools

import joblib
import numpy as np
import pilot_control
from allocations import PROBLEMS, fractions_of_the_best
from detection import ADCS, SIZES, SNRS_DB, SOFT_SNRS_DB, UNTUNED_SIZES, gmi_ratio, symbol_errors
from ergodic_drops import losses
from random_starts import random_problems, rate_problems, score_db
from timing import Rows

import onebit_mc as ob


def ergodic_quality() -> Rows:
    """Yield each problem's loss from searching on a subset of an ergodic link's fading draws."""
    by_drop = np.array(joblib.Parallel(-1)(joblib.delayed(losses)(seed) for seed in range(9200, 9240)))
    names = {"max-min": "dB", "min-power": "dB", "sum rate": "%", "proportional fairness": "%"}
    for (name, unit), lost in zip(names.items(), by_drop.T, strict=True):
        measured = f"{lost.mean():+.4f} {unit} on average; from {lost.min():+.3f} to {lost.max():+.3f}"
        yield f"Loss from searching on a subset of the fading draws, {name}, {len(lost)} drops", measured


def detector_quality() -> Rows:
    """Yield the symbol errors of `near_ml` relative to those of `ml`."""
    cases = list(itertools.product(SIZES, ADCS, SNRS_DB))
    jobs = (joblib.delayed(symbol_errors)(*case, seed) for seed, case in enumerate(cases, 5000))
    near, exact = np.transpose(joblib.Parallel(-1)(jobs))
    has_many = exact >= 50
    ratios = np.where(has_many, near, 0) / np.maximum(exact, 1)
    measured = f"{ratios[has_many].mean():.3f} × on average; at most {ratios.max():.2f} ×, at {cases[ratios.argmax()]}"
    yield f"Symbol errors of `near_ml` over `ml`, in the {has_many.sum()} cases where `ml` makes 50 or more", measured
    excess = np.where(has_many, 0, near - exact)
    totals = f"{near[~has_many].sum():.0f} against {exact[~has_many].sum():.0f} in all"
    measured = f"{totals}; at most {excess.max():.0f} more in one case"
    yield f"The same in the other {(~has_many).sum()} cases", measured


def allocation() -> Rows:
    """Yield each problem's loss of the bit allocation against exhaustive search."""
    by_problem = joblib.Parallel(-1)(joblib.delayed(fractions_of_the_best)(keys, 60) for keys in PROBLEMS.values())
    for name, fractions in zip(PROBLEMS, by_problem, strict=True):
        lost = 100 * (1 - fractions)
        measured = f"{lost.mean():.2f} % behind on average; worst {lost.max():.1f} %"
        yield f"Allocation against exhaustive search, {name}, {len(lost)} drops", measured


def losses_db(seed: int) -> list[float]:
    """Return how far `joint` is behind the best random start, in dB, for max-min and min-power on one network."""
    solve = ob.solvers.Joint().solve
    return [best - score_db(problem, solve(problem)) for problem, best in random_problems(seed) if best > -np.inf]


def rate_losses_percent(seed: int) -> list[float]:
    """Return how far `joint` is behind the best random start, in percent, for the rate problems on one network."""
    behind = []
    for problem, best in rate_problems(seed):
        solution = ob.solvers.Joint().solve(problem)
        behind.append(100 * (1 - problem.value(solution.sindr, solution.power_mw) / best))
    return behind


def quality() -> Rows:
    """Yield how often and how far `joint` is behind the best of 30 random starts."""
    behind = np.concatenate(joblib.Parallel(-1)(joblib.delayed(losses_db)(seed) for seed in range(4000, 4300)))
    measured = f"{(behind > 0.01).sum()} over 0.01 dB behind, {(behind > 0.05).sum()} over 0.05 dB; "
    measured += f"worst {behind.max():.2f} dB"
    yield f"`joint` against the best of 30 random starts, {len(behind):,} problems on 300 networks", measured
    behind = np.concatenate(
        joblib.Parallel(-1)(joblib.delayed(rate_losses_percent)(seed) for seed in range(7000, 7150))
    )
    measured = (
        f"{(behind > 0.05).sum()} over 0.05 % behind, {(behind > 0.2).sum()} over 0.2 %; worst {behind.max():.2f} %"
    )
    yield f"The same for the sum rate and proportional fairness, {len(behind):,} problems on 150 networks", measured


def soft_quality() -> Rows:
    """Yield the generalised mutual information (GMI) of `near_ml` relative to that of `ml`."""
    cases = list(itertools.product(UNTUNED_SIZES, ADCS, SOFT_SNRS_DB))
    ratios = np.array(
        joblib.Parallel(-1)(joblib.delayed(gmi_ratio)(*case, seed) for seed, case in enumerate(cases, 6000))
    )
    is_high = np.array([snr_db > 30 for *_, snr_db in cases])
    for about, is_among in (("-10 to 30 dB", ~is_high), ("45 and 60 dB", is_high)):
        worst = np.where(is_among, ratios, np.inf).argmin()
        measured = f"{ratios[is_among].mean():.3f} on average; at least {ratios[worst]:.3f}, at {cases[worst]}"
        yield f"GMI of `near_ml` over `ml`, {is_among.sum()} cases at {about}", measured


def pilots() -> Rows:
    """Yield each problem's objective with pilot control relative to a grid search, and the time of pilot control."""
    for problem in pilot_control.PROBLEMS:
        fixed, optimized, cost = pilot_control.ratios_to_the_grid(problem, 8)
        measured = f"{optimized.mean():.3f} on average, at least {optimized.min():.3f}; fixed pilots {fixed.mean():.3f}"
        yield f"Objective of pilot control relative to a grid search, {problem}", f"{measured}; {cost:.1f} solves"
