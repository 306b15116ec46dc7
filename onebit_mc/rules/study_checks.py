"""The checks of `table.RULES` that need only a study's settings, and the metrics that are shown."""

from onebit_mc.radio.links.combining import TEXTBOOK
from onebit_mc.results.derived import ERROR_RATES, LINEAR_SINDRS, POWER_METRICS, RATES
from onebit_mc.rules.rule import Case, RunCase
from onebit_mc.trials.receivers import MixedScoring

OF_LLRS = {"gmi", "qam_spectral_efficiency"}
OF_THE_DETECTOR = {*ERROR_RATES, "symbol_errors", "bit_errors", *OF_LLRS}
FEW_SYMBOLS = 100  # below which the GMI is too high by more than about 0.01 bit
OF_THE_COMBINER = {*LINEAR_SINDRS, "sindr_db", "min_sindr_db", *POWER_METRICS, *RATES} - OF_LLRS
BUSSGANG_NAMES = {"mr": "MRC", "zf": "ZF"}


def lsfd_without_draws(case: Case) -> list[str]:
    """Refuse large-scale fading decoding (LSFD) in either receiver of a sweep point that is not ergodic."""
    return [
        f"{receiver.group}.fusion=lsfd weights the BSs by their statistics over the fading: add timescale=ergodic, or "
        f"use {receiver.group}.fusion=sum"
        for receiver in case.description.receivers
        if receiver.fusion == "lsfd"
    ]


def metric_named_as_the_objective(case: Case) -> list[str]:
    """Refuse a user's metric named `mean_power_dbm`, which is min-power's objective with optimised pilots."""
    if case.point.choices["problem"].built_in != "min_power" or "mean_power_dbm" not in case.point.own_metrics:
        return []
    return ["with csi.pilot_control=optimized, mean_power_dbm is the objective of min-power: rename your metric"]


def dithering_without_a_solver(case: Case) -> list[str]:
    """Warn that a baseline solver ignores `problem.dithering=optimized`."""
    return [
        f"solver={case.point['solver']} never dithers, so problem.dithering=optimized has no effect on it. To optimise "
        "only the dithering, use problem=fixed_power with solver=joint"
    ]


def solver_that_is_never_called(case: RunCase) -> list[str]:
    """Warn of a sweep over solvers in which the problem has fixed powers, so that no solver is called."""
    is_swept = any(axis.key == "solver" for axis in case.work.plan.axes)
    return ["problem=fixed_power calls no solver unless its dithering is optimized"] if is_swept else []


def fronthaul_of_local_combining(case: Case) -> list[str]:
    """Warn that local combining and clusters save no fronthaul in the energy model."""
    receiver = case.description.scoring_receiver
    is_split = {"fusion": receiver.fusion != "central", "serving_bs": receiver.serving_bs is not None}
    shows_energy = not case.metrics or any(word in case.metrics[0] for word in ("fronthaul", "consumed", "energy"))
    return [
        f"{receiver.group}.{key} has no effect on the fronthaul rate or its power: the energy model counts every "
        "antenna's samples, as for central combining"
        for key, applies in is_split.items()
        if applies and shows_energy
    ]


def fine_bits_without_antennas(case: Case) -> list[str]:
    """Warn that `fine_bits` has no effect if no sweep point gives that receiver high-resolution antennas."""
    with_antennas = {each.group for point in case.study for each in point.receivers if each.fine_antennas}
    return [
        f"{receiver.group}.fine_bits has no effect without {receiver.group}.fine_antennas"
        for receiver in case.description.receivers
        if receiver.fine_bits and receiver.group not in with_antennas
    ]


def keys_that_scoring_ignores(case: Case) -> list[str]:
    """Warn of each key that is set for the receiver, and left at its default for the scoring receiver."""
    point, found = case.point, []
    for key in ("combiner", "fusion", "serving_bs", "bits", "quantizer", "fine_antennas", "fine_bits"):
        default = getattr(MixedScoring, key)
        chosen = point.get(f"receiver.{key}", default)
        scored = point.get(f"scoring.{key}", chosen)
        if scored != chosen and scored == default:
            found.append(
                f"scoring={point['scoring']} ignores receiver.{key}={chosen}: to score with that value, set "
                f"scoring.{key} too"
            )
    return found


def bussgang_combiners(case: Case) -> list[str]:
    """Warn if the Bussgang weights of `mr` or `zf` could be mistaken for an effect of the ADCs or of dithering."""
    found = []
    for receiver in case.description.receivers:
        rule = receiver.combiner
        if rule not in TEXTBOOK or receiver.is_ideal:
            continue
        what = (
            f"combiner={rule} is the Bussgang {BUSSGANG_NAMES[rule]} receiver, which also weights each antenna by its "
            "automatic gain control"
        )
        keep_or_change = f"Keep it if you study that receiver; combiner={TEXTBOOK[rule]} leaves those weights out"
        on_ideal = {each.combiner for point in case.study for each in point.receivers if each.is_ideal}
        if on_ideal & {rule, TEXTBOOK[rule]}:
            found.append(f"{what}, so its difference from ideal ADCs is not due to the ADCs alone. {keep_or_change}")
        if case.description.dithering != "none":
            found.append(
                f"{what}. Dithering changes those weights, so part of its apparent benefit comes from them. "
                f"{keep_or_change}"
            )
    return found


def precision_that_ignores_errors(case: RunCase) -> list[str]:
    """Warn that the `precision` stopping rule ignores the error rates unless `precision_metric` names one."""
    run = case.work.plan.run
    if not run.precision or run.precision_metric:
        return []
    return [
        "precision applies to the problem's objective, which does not depend on the detector: set "
        "precision_metric=bit_error_rate to add realizations until there are enough errors"
    ]


def rate_that_is_not_achievable(case: Case) -> list[str]:
    """Note that instantaneous rates with estimated channels are not achievable."""
    shows_efficiency = case.description.has_energy_model and "energy_efficiency" in case.metrics
    if "gmi" in case.metrics and case.description.is_soft:
        return ["with csi=estimated, the GMI is an achievable rate only under timescale=ergodic"]
    if RATES.isdisjoint(case.metrics) and not shows_efficiency:
        return []
    return ["with csi=estimated, spectral efficiency is an achievable rate only under timescale=ergodic"]


def metric_that_ignores_the_detector(case: Case) -> list[str]:
    """Note that none of the metrics shown depends on the detector."""
    return (
        [_independence_note("detector", case.metrics[0])] if case.metrics and {*case.metrics} <= OF_THE_COMBINER else []
    )


def metric_that_ignores_the_compared_group(case: Case) -> list[str]:
    """Note that the compared schemes differ only in a group on which the metric does not depend."""
    (metric,) = case.metrics
    if case.compared_groups == {"detector"} and metric in (*OF_THE_COMBINER, "seconds", "evaluations"):
        return [_independence_note("detector", metric)]
    if case.compared_groups == {"symbols"} and metric in OF_THE_COMBINER - {"measured_sindr"}:
        return [_independence_note("alphabet", metric)]
    return []


def _independence_note(part: str, metric: str) -> str:
    """Return the note that a metric does not depend on `part`, which is the detector or the alphabet."""
    return f"no {part} changes {metric}: use bit_error_rate or symbol_error_rate, or gmi with symbols.soft"


def detectors_with_unequal_knowledge(case: Case) -> list[str]:
    """Note that on an ergodic link the linear detector has less channel knowledge than the other detectors."""
    if OF_THE_DETECTOR.isdisjoint(case.metrics) or all(point.has_linear_detector for point in case.study):
        return []
    return [
        "with timescale=ergodic the linear detector knows only its mean gain, and the other detectors know the "
        "channel of each fading draw: part of their advantage comes from that. With csi=perfect, timescale=instant "
        "compares them on equal terms"
    ]


def error_of_another_estimator(case: Case) -> list[str]:
    """Note that `estimation_error` and the predicted SINDRs assume LMMSE estimation, whatever the estimator is."""
    is_predicted = not case.description.is_ergodic and any(metric.startswith("promised") for metric in case.metrics)
    if "estimation_error" not in case.metrics and not is_predicted:
        return []
    return [
        "estimation_error is that of the LMMSE estimator, and the receiver assumes it whatever the estimator is: "
        "compare estimators by measured_estimation_error, and by sindr or the rates"
    ]


def gmi_from_few_symbols(case: Case) -> list[str]:
    """Warn that few symbols bias the GMI upwards, as the LLRs' scale is fitted on the symbols that are scored."""
    count = case.point["symbols.count"]
    if count >= FEW_SYMBOLS:
        return []
    return [
        f"symbols.count={count} makes the GMI too high, and more realizations do not average that away: "
        f"use {FEW_SYMBOLS} or more"
    ]


def qam_in_both_waveforms(case: Case) -> list[str]:
    """Note that quantised QAM results differ between OFDM and a narrowband link even without delay spread."""
    has_narrow_band = any(point.sends_qam and not point.is_wideband for point in case.study)
    shows_qam = not {*OF_THE_DETECTOR, "measured_sindr"}.isdisjoint(case.metrics)
    if not (has_narrow_band and shows_qam) or case.description.scoring_receiver.is_ideal:
        return []
    return [
        "OFDM makes the ADCs' inputs nearly Gaussian, so its QAM error rates and GMI differ from those of a "
        "narrowband link even with one tap. To see the effect of delay spread alone, compare with waveform=ofdm "
        "waveform.taps=1"
    ]
