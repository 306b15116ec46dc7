"""The one table of rules on how options combine. docs/combinations.md is generated from it.

A rule's `when` reads the description of a sweep point. Where the answer also depends on other points, on a file or on
the first trial, the rule names a `check` in one of the modules beside this one.
"""

from collections.abc import Iterable, Sequence
from functools import partial

from onebit_mc.results.description import Description, describe_point
from onebit_mc.results.points import Point
from onebit_mc.rules import band_checks, file_checks, memory, study_checks, trial_checks
from onebit_mc.rules.rule import Case, MemoryTerm, Rule, Stage

SETTINGS, NETWORK, FIRST_TRIAL = Stage.SETTINGS, Stage.NETWORK, Stage.FIRST_TRIAL
COMPARISON, DISPLAY = Stage.COMPARISON, Stage.DISPLAY
Refusal = partial(Rule, refuses=True)


def _always(point: Description) -> bool:
    return True


RULES: list[Rule | MemoryTerm] = [
    # Refusals.
    Refusal(
        "`timescale=ergodic` with a channel file or array",
        SETTINGS,
        lambda point: point.is_ergodic and point.has_stored_channel,
        "timescale=ergodic needs many fading draws of each drop, and a channel file or array has only one: "
        "use timescale=instant, or a fading model such as channel=rayleigh",
    ),
    Refusal(
        "`fusion=lsfd` with `timescale=instant`",
        SETTINGS,
        lambda point: not point.is_ergodic,
        "LSFD weighs the BSs by their statistics over fading, so it needs timescale=ergodic",
        study_checks.lsfd_without_draws,
    ),
    Refusal(
        "`receiver.allocation=optimized` with a `scoring` receiver",
        SETTINGS,
        lambda point: point.allocates_bits and point.scoring == "other",
        "the scoring receiver has ADCs of its own, so the bits that receiver.allocation=optimized chooses would never "
        "be scored: use scoring=same or exact",
    ),
    Refusal(
        "`csi.pilot_control=optimized` with `timescale=instant`",
        SETTINGS,
        lambda point: point.pilot_control == "optimized" and not point.is_ergodic,
        "csi.pilot_control=optimized chooses the pilots before any fade is known, on the solver's fading draws: add "
        "timescale=ergodic, or use csi.pilot_control=fractional",
    ),
    Refusal(
        "Min-power with optimised pilots, and your own metric named `mean_power_dbm`",
        SETTINGS,
        lambda point: point.pilot_control == "optimized",
        "that name stands for the objective",
        study_checks.metric_named_as_the_objective,
    ),
    Refusal(
        "Optimised bits or pilots, with a problem class of your own",
        FIRST_TRIAL,
        lambda point: point.allocates_bits or point.pilot_control == "optimized",
        "the problem must derive from Utility, MaxMin or MinPower, so that its objective is known",
        trial_checks.unknown_objective,
    ),
    Refusal(
        "Mixed ADCs that do not fit the network",
        SETTINGS,
        lambda point: any(receiver.is_mixed for receiver in point.receivers),
        "`bits` needs one number or one per BS, and `fine_antennas` at most a BS's antennas",
        trial_checks.mixed_adcs_that_do_not_fit,
    ),
    Refusal(
        "OFDM with too few or too many subcarriers",
        SETTINGS,
        lambda point: point.is_wideband,
        "there must be a subcarrier for each tap, and no more subcarriers than a file has",
        band_checks.impossible_sizes,
    ),
    Refusal(
        "OFDM with too few symbols for the linear detector",
        FIRST_TRIAL,
        lambda point: point.is_wideband and not point.is_ergodic and point.has_linear_detector and not point.is_soft,
        "measuring the SINDRs takes 100 symbols for each used subcarrier",
        band_checks.too_few_symbols,
    ),
    Refusal(
        "OFDM with a `csi` class of your own",
        SETTINGS,
        lambda point: point.is_wideband and point.is_estimated,
        "its estimator() must take the keywords subcarriers and oversampling",
        band_checks.narrowband_estimator,
    ),
    Refusal(
        "A detector other than `linear`, without QAM symbols",
        FIRST_TRIAL,
        lambda point: not point.has_linear_detector,
        "a detector needs a built-in alphabet to decide among",
        trial_checks.detector_without_alphabet,
    ),
    Refusal(
        "`detector=ml` with OFDM",
        SETTINGS,
        lambda point: point.is_wideband and point.detector == "ml",
        "with waveform=ofdm each quantised sample holds the symbols of all subcarriers, and detector=ml cannot try all "
        "their combinations: use detector=near_ml",
    ),
    Refusal(
        "`symbols.soft` with a detector of your own",
        FIRST_TRIAL,
        lambda point: point.is_soft and point.detector == "own",
        "the detector needs a method llrs(block)",
        trial_checks.detector_without_llrs,
    ),
    Refusal(
        "A detector other than `linear`, with local combining or clusters",
        FIRST_TRIAL,
        lambda point: not point.has_linear_detector,
        "it detects all UEs together, and needs every antenna's output in one place",
        trial_checks.detector_without_all_antennas,
    ),
    Refusal(
        "`ml` or `near_ml` beyond their limits",
        FIRST_TRIAL,
        lambda point: point.detector in ("ml", "near_ml"),
        "they need each quantiser's thresholds, and `ml` tries at most 65,536 symbol vectors",
        trial_checks.detector_beyond_its_limits,
    ),
    # Settings that have no effect, or another than it seems.
    Rule(
        "`problem.dithering=optimized` with `full_power` or `fractional`",
        SETTINGS | COMPARISON,
        lambda point: point.dithering == "optimized" and not point.solver_can_dither,
        "these baselines never dither, so the setting has no effect on them",
        study_checks.dithering_without_a_solver,
    ),
    Rule(
        "A sweep over solvers with `problem=fixed_power`",
        SETTINGS,
        lambda point: not point.calls_solver,
        "no solver is called unless the dithering is optimized",
        study_checks.solver_that_is_never_called,
    ),
    Rule(
        "An energy model with local combining or clusters",
        SETTINGS | COMPARISON,
        lambda point: point.has_energy_model,
        "the fronthaul is charged for every antenna's samples, whatever the BSs combine",
        study_checks.fronthaul_of_local_combining,
    ),
    Rule(
        "An energy model with a noise floor below its band's thermal noise",
        FIRST_TRIAL,
        lambda point: point.has_energy_model,
        "`energy.bandwidth_mhz` does not change the noise",
        trial_checks.noise_below_thermal,
    ),
    Rule(
        "`fine_bits` without `fine_antennas`",
        SETTINGS | COMPARISON,
        lambda point: any(receiver.fine_bits for receiver in point.receivers),
        "it has no effect",
        study_checks.fine_bits_without_antennas,
    ),
    Rule(
        "A `scoring` receiver with keys of `receiver`",
        SETTINGS | COMPARISON,
        lambda point: point.scoring == "other",
        "the scoring receiver has keys of its own, and does not take over the receiver's",
        study_checks.keys_that_scoring_ignores,
    ),
    Rule(
        "`combiner=mr` or `zf`, against ideal ADCs or with dithering",
        SETTINGS | COMPARISON,
        _always,
        "these are the Bussgang MRC and ZF receivers, whose weights follow the gain control",
        study_checks.bussgang_combiners,
    ),
    Rule(
        "`problem.snr_db` without `csi.pilot_snr_db`",
        SETTINGS,
        lambda point: point.is_estimated and point.data_follow_snr and not point.pilots_follow_snr,
        "problem.snr_db sets only the data's power. The pilots stay at csi.pilot_power_dbm, so their SNR changes "
        "with the distance: set csi.pilot_snr_db too, or let it follow with ${problem.snr_db}",
    ),
    Rule(
        "`csi.pilot_snr_db` without `problem.snr_db`",
        SETTINGS,
        lambda point: point.pilots_follow_snr and not point.data_follow_snr,
        "csi.pilot_snr_db sets only the pilots' power. The data go by the problem's levels in dBm",
    ),
    Rule(
        "An `estimator` with `csi=perfect`",
        SETTINGS,
        lambda point: not point.is_estimated and not point.has_lmmse_estimator,
        "the estimator has no effect, because the receiver knows the channel: add csi=estimated",
    ),
    Rule(
        "Pilots above the data's power limit",
        FIRST_TRIAL,
        lambda point: point.is_estimated and not point.has_fixed_powers,
        "`problem.max_power_dbm` does not limit the pilots",
        trial_checks.pilots_above_the_limit,
    ),
    Rule(
        "`precision` with a detector other than `linear`",
        SETTINGS,
        lambda point: not point.has_linear_detector,
        "set precision_metric=bit_error_rate, since no detector changes the problem's objective",
        study_checks.precision_that_ignores_errors,
    ),
    Rule(
        "A channel file or a gain table",
        NETWORK,
        _always,
        "the run reports an implausible scale, gaps, reused UEs, and keys that the file overrides",
        file_checks.notices,
    ),
    # Limits that can give a wrong number.
    Rule(
        "`csi=estimated` with a channel file or array",
        SETTINGS,
        lambda point: point.is_estimated and point.has_stored_channel,
        "a channel file or array has no covariance, so the estimator takes the antennas as independent, with each "
        "draw's own mean of |h|² as their gain. No real receiver knows that mean, so with few antennas per BS the "
        "results are too good: in one test the rates were 5 % too high with four antennas, and 24 % with one",
    ),
    Rule(
        "`csi=estimated` with OFDM and a channel file or array",
        SETTINGS,
        lambda point: point.is_estimated and point.has_stored_channel and point.is_wideband,
        "a channel file or array has no tap statistics, so the estimator assumes as many taps of equal power as the "
        "file has taps or subcarriers. A receiver that knows the power delay profile would estimate better",
    ),
    Rule(
        "`csi=estimated` with OFDM and taps that have almost no power",
        FIRST_TRIAL,
        lambda point: point.is_estimated and point.is_wideband,
        "a pilot symbol has one sample for each tap, so such taps lengthen the pilots at no cost",
        band_checks.pilots_on_powerless_taps,
    ),
    Rule(
        "Symbols with OFDM and `timescale=ergodic`",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.is_ergodic,
        "the symbols must fill an OFDM symbol in enough fading draws, or the GMI is too high",
        band_checks.symbols_on_few_draws,
    ),
    Rule(
        "An `estimator` other than `lmmse`, with `timescale=instant` and a solver",
        SETTINGS | COMPARISON,
        lambda point: point.is_estimated and not (point.has_lmmse_estimator or point.is_ergodic) and point.calls_solver,
        "with timescale=instant the solver takes any estimate for an LMMSE estimate, so another estimator can mislead "
        "it: its powers and its status may be far too optimistic. With timescale=ergodic it sees the achieved SINDRs",
    ),
    Rule(
        "`csi.pilot_control=fractional` with a pilot power for each UE",
        FIRST_TRIAL,
        lambda point: point.pilot_control == "fractional",
        "no UE exceeds its own power, so the weakest UE may stay far below that",
        trial_checks.fractional_pilots_with_unequal_limits,
    ),
    Rule(
        "QAM symbols on fewer than 64 subcarriers",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.sends_qam,
        "behind a quantiser, the error rates can be lower than in a real OFDM system",
        band_checks.qam_on_few_subcarriers,
    ),
    Rule(
        "One `waveform.unused` list with several numbers of subcarriers",
        SETTINGS,
        lambda point: point.is_wideband,
        "the same indices are then different parts of the band",
        band_checks.unused_on_another_grid,
    ),
    Rule(
        "`csi=estimated` with a fading model of your own",
        FIRST_TRIAL,
        lambda point: point.is_estimated and not point.has_stored_channel,
        "without covariance(layout) its antennas are taken as independent",
        trial_checks.channel_without_covariance,
    ),
    Rule(
        "`timescale=ergodic` with few draws",
        SETTINGS,
        lambda point: point.draws > 0,
        "the SINDRs are too high with under 100 scoring draws, or under ten for each LSFD weight",
        trial_checks.too_few_draws,
    ),
    Rule(
        "`symbols.soft` with few symbols",
        SETTINGS,
        lambda point: point.is_soft,
        "with fewer than 100 symbols, the GMI is noticeably too high",
        study_checks.gmi_from_few_symbols,
    ),
    Rule(
        "OFDM",
        NETWORK,
        lambda point: point.is_wideband,
        "the run reports a delay spread that wraps around, empty subcarriers, FFT order, and rounded oversampling",
        band_checks.notices,
    ),
    Rule(
        "OFDM with oversampled pilots",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.is_estimated,
        "a pilot symbol has a whole number of samples, so few taps can change its oversampling factor",
        band_checks.rounded_pilot_oversampling,
    ),
    # Notes on results.
    Rule(
        "Rates with `csi=estimated` and `timescale=instant`",
        DISPLAY,
        lambda point: point.is_estimated and not point.is_ergodic,
        "they are not achievable rates",
        study_checks.rate_that_is_not_achievable,
    ),
    Rule(
        "SINDRs, rates or powers, with a detector other than `linear`",
        DISPLAY,
        lambda point: not point.has_linear_detector,
        "no detector changes them",
        study_checks.metric_that_ignores_the_detector,
    ),
    Rule(
        "Error rates of `linear` and other detectors, with `timescale=ergodic`",
        DISPLAY,
        lambda point: point.has_linear_detector and point.is_ergodic,
        "the linear detector knows only its mean gain, and the others know each draw's channel",
        study_checks.detectors_with_unequal_knowledge,
    ),
    Rule(
        "QAM results with and without OFDM",
        DISPLAY,
        lambda point: point.is_wideband and point.sends_qam,
        "even with one tap they differ behind a quantiser, because OFDM makes the samples nearly Gaussian",
        study_checks.qam_in_both_waveforms,
    ),
    Rule(
        "Predicted errors or SINDRs, with an `estimator` other than `lmmse`",
        DISPLAY,
        lambda point: point.is_estimated and not point.has_lmmse_estimator,
        "`estimation_error` is that of the LMMSE estimator, which the combiners also assume",
        study_checks.error_of_another_estimator,
    ),
    Rule(
        "A comparison of detectors or alphabets by SINDR, rate or power",
        COMPARISON,
        _always,
        "neither changes those metrics",
        study_checks.metric_that_ignores_the_compared_group,
    ),
    Rule(
        "A comparison with `distortion=uncorrelated`",
        COMPARISON,
        lambda point: point.is_scored_approximately,
        "distortion=uncorrelated is scored by its own approximation, which overrates the SINDR at high SNR: add "
        "scoring=exact to see what its powers achieve",
    ),
    # Memory.
    MemoryTerm("Channels, combiners and derivatives", _always, memory.vectors),
    MemoryTerm("The K×K matrices of each subcarrier", _always, memory.ue_matrices),
    MemoryTerm("The output covariance, and the kernels' buffers", _always, memory.covariance_matrices),
    MemoryTerm("The estimator's filters and error covariances", lambda point: point.is_estimated, memory.estimator),
    MemoryTerm("Sending symbols", lambda point: point.alphabet != "none", memory.symbols),
    MemoryTerm("The symbols that share ML's tables", lambda point: point.detector == "ml", memory.gathered_symbols),
    MemoryTerm("The solver's work space", _always, memory.solver),
    MemoryTerm("The plane waves of correlated fading", _always, memory.plane_waves),
]


def apply_rules(stage: Stage, cases: Iterable[Case]) -> list[str]:
    """Return the warnings or notes that the rules of a stage give for these cases, or raise at the first refusal."""
    rules = [rule for rule in RULES if isinstance(rule, Rule) and rule.stages & stage]
    texts: dict[str, None] = {}
    for case in cases:
        for rule in rules:
            for text in rule.texts(case):
                if rule.refuses:
                    raise ValueError(text)
                texts[text] = None
    return list(texts)


def notes_on(
    points: Sequence[Point], stage: Stage, metrics: Sequence[str], compared_groups: Iterable[str] = ()
) -> list[str]:
    """Return what a reader must know about these metrics at these sweep points."""
    descriptions = [describe_point(point) for point in points]
    study, groups = list(dict.fromkeys(descriptions)), frozenset(compared_groups)
    cases = (Case(point, each, study, metrics, groups) for point, each in zip(points, descriptions, strict=True))
    return apply_rules(stage, cases)


def peak_bytes(description: Description, size: memory.Size) -> float:
    """Return a generous estimate of a worker's peak memory for one trial."""
    return sum(term.size(size) for term in RULES if isinstance(term, MemoryTerm) and term.when(description))
