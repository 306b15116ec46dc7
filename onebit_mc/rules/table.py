"""The table of all rules on how options combine, from which docs/combinations.md is generated.

A rule's `when` reads the description of a sweep point. Where the answer also depends on other points, on a file or on
the first trial, the rule names a `check` in one of the modules beside this one.
"""

from collections.abc import Iterable, Sequence
from functools import partial

from onebit_mc.radio.symbols.qam import QAM_OPTIONS
from onebit_mc.results.description import Description, describe_point
from onebit_mc.results.points import Point
from onebit_mc.rules import band_checks, file_checks, memory, study_checks, trial_checks
from onebit_mc.rules.rule import Case, MemoryTerm, Rule, Stage

SETTINGS, NETWORK, FIRST_TRIAL = Stage.SETTINGS, Stage.NETWORK, Stage.FIRST_TRIAL
COMPARISON, DISPLAY = Stage.COMPARISON, Stage.DISPLAY
Refusal = partial(Rule, refuses=True)


def _always(point: Description) -> bool:
    """Return True, as the `when` of a rule that concerns every sweep point."""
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
        "large-scale fading decoding (LSFD) weights the BSs by their statistics over the fading, so it needs "
        "timescale=ergodic",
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
        "csi.pilot_control=optimized chooses the pilot powers before the channel is known, from the solver's fading "
        "draws: add timescale=ergodic, or use csi.pilot_control=fractional",
    ),
    Refusal(
        "Min-power with optimised pilots, and your own metric named `mean_power_dbm`",
        SETTINGS,
        lambda point: point.pilot_control == "optimized",
        "with optimised pilots, `mean_power_dbm` is the name of min-power's objective, so your metric needs another "
        "name",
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
        "`bits` must be one number or one per BS, and `fine_antennas` must not exceed the number of antennas per BS",
        trial_checks.mixed_adcs_that_do_not_fit,
    ),
    Refusal(
        "OFDM with too few or too many subcarriers",
        SETTINGS,
        lambda point: point.is_wideband,
        "there must be at least as many subcarriers as taps, and no more subcarriers than a channel file has",
        band_checks.impossible_sizes,
    ),
    Refusal(
        "OFDM with too few symbols for the linear detector",
        FIRST_TRIAL,
        lambda point: point.is_wideband and not point.is_ergodic and point.has_linear_detector and not point.is_soft,
        "measuring the SINDRs needs at least 100 symbols for each used subcarrier",
        band_checks.too_few_symbols,
    ),
    Refusal(
        "OFDM with a narrowband `csi` class of your own",
        SETTINGS,
        lambda point: point.is_wideband and point.is_estimated,
        "with OFDM, the class's estimator() must take the keywords subcarriers and oversampling",
        band_checks.narrowband_estimator,
    ),
    Refusal(
        "A detector other than `linear`, without QAM symbols",
        FIRST_TRIAL,
        lambda point: not point.has_linear_detector,
        f"a detector needs a built-in QAM constellation: use {QAM_OPTIONS}",
        trial_checks.detector_without_alphabet,
    ),
    Refusal(
        "`detector=ml` with OFDM",
        SETTINGS,
        lambda point: point.is_wideband and point.detector == "ml",
        "with waveform=ofdm each quantised sample depends on the symbols of all subcarriers, and detector=ml cannot "
        "try all their combinations: use detector=near_ml",
    ),
    Refusal(
        "`symbols.soft` with a detector of your own that gives only hard decisions",
        FIRST_TRIAL,
        lambda point: point.is_soft and point.detector == "own",
        "soft output needs log-likelihood ratios, so the detector must have a method llrs(block)",
        trial_checks.detector_without_llrs,
    ),
    Refusal(
        "A detector other than `linear`, with local combining or clusters",
        FIRST_TRIAL,
        lambda point: not point.has_linear_detector,
        "such a detector detects all UEs jointly, so it needs every antenna's output in one place",
        trial_checks.detector_without_all_antennas,
    ),
    Refusal(
        "`detector=ml` or `near_ml` with unknown quantiser thresholds, or `ml` with too many symbol vectors",
        FIRST_TRIAL,
        lambda point: point.detector in ("ml", "near_ml"),
        "both detectors need each quantiser's thresholds, and `ml` tries at most 65,536 symbol vectors",
        trial_checks.detector_beyond_its_limits,
    ),
    # Settings that have no effect, or a different effect than the user may expect.
    Rule(
        "`problem.dithering=optimized` with `solver=full_power` or `fractional`",
        SETTINGS | COMPARISON,
        lambda point: point.dithering == "optimized" and not point.solver_can_dither,
        "these baseline solvers never dither, so optimised dithering has no effect on them",
        study_checks.dithering_without_a_solver,
    ),
    Rule(
        "A sweep over solvers with `problem=fixed_power`",
        SETTINGS,
        lambda point: not point.calls_solver,
        "with fixed powers, no solver is called unless problem.dithering=optimized",
        study_checks.solver_that_is_never_called,
    ),
    Rule(
        "An energy model with local combining or clusters",
        SETTINGS | COMPARISON,
        lambda point: point.has_energy_model,
        "the energy model counts every antenna's samples on the fronthaul, even if the BSs combine them locally",
        study_checks.fronthaul_of_local_combining,
    ),
    Rule(
        "An energy model with a noise floor below its band's thermal noise",
        FIRST_TRIAL,
        lambda point: point.has_energy_model,
        "`energy.bandwidth_mhz` does not change the noise floor, so a wider band raises the rate without adding noise",
        trial_checks.noise_below_thermal,
    ),
    Rule(
        "`fine_bits` without `fine_antennas`",
        SETTINGS | COMPARISON,
        lambda point: any(receiver.fine_bits for receiver in point.receivers),
        "`fine_bits` is the resolution of the high-resolution antennas, so it has no effect if there are none",
        study_checks.fine_bits_without_antennas,
    ),
    Rule(
        "A `scoring` receiver, with keys that are set only for `receiver`",
        SETTINGS | COMPARISON,
        lambda point: point.scoring == "other",
        "the scoring receiver has keys of its own, and does not inherit the values that are set for `receiver`",
        study_checks.keys_that_scoring_ignores,
    ),
    Rule(
        "`combiner=mr` or `zf`, compared with ideal ADCs or used with dithering",
        SETTINGS | COMPARISON,
        _always,
        "`mr` and `zf` are the Bussgang MRC and ZF receivers, whose antenna weights follow the automatic gain "
        "control. A difference is therefore not due to the ADCs or the dithering alone",
        study_checks.bussgang_combiners,
    ),
    Rule(
        "`problem.snr_db` without `csi.pilot_snr_db`",
        SETTINGS,
        lambda point: point.is_estimated and point.data_follow_snr and not point.pilots_follow_snr,
        "problem.snr_db sets only the data's power. The pilots stay at csi.pilot_power_dbm, so their SNR changes "
        "with the distance: set csi.pilot_snr_db too, for example to ${problem.snr_db}",
    ),
    Rule(
        "`csi.pilot_snr_db` without `problem.snr_db`",
        SETTINGS,
        lambda point: point.pilots_follow_snr and not point.data_follow_snr,
        "csi.pilot_snr_db sets only the pilots' power. The data's power still follows the problem's keys in dBm",
    ),
    Rule(
        "An `estimator` with `csi=perfect`",
        SETTINGS,
        lambda point: not point.is_estimated and not point.has_lmmse_estimator,
        "the estimator has no effect, because the receiver has perfect CSI: add csi=estimated",
    ),
    Rule(
        "Pilots above the data's power limit",
        FIRST_TRIAL,
        lambda point: point.is_estimated and not point.has_fixed_powers,
        "`problem.max_power_dbm` does not limit the pilots, so the SINDRs are higher than such UEs could achieve",
        trial_checks.pilots_above_the_limit,
    ),
    Rule(
        "`precision` with a detector other than `linear`",
        SETTINGS,
        lambda point: not point.has_linear_detector,
        "`precision` applies to the problem's objective, which does not depend on the detector: set "
        "precision_metric=bit_error_rate",
        study_checks.precision_that_ignores_errors,
    ),
    Rule(
        "A channel file or a gain table",
        NETWORK,
        _always,
        "the run warns of an implausible scale, missing data, reused UEs, and keys that the file overrides",
        file_checks.notices,
    ),
    # Limits that can give a wrong number.
    Rule(
        "`csi=estimated` with a channel file or array",
        SETTINGS,
        lambda point: point.is_estimated and point.has_stored_channel,
        "a channel file or array has no covariance, so the estimator assumes independent antennas, and takes each "
        "realization's own mean of |h|² as their gain. No real receiver knows that mean, so with few antennas per BS "
        "the results are optimistic: in one test the rates were 5 % too high with four antennas, and 24 % with one",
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
        "a pilot symbol has one sample for each tap, so weak taps lengthen the pilots and improve the estimates at "
        "no cost",
        band_checks.pilots_on_powerless_taps,
    ),
    Rule(
        "Few symbols with OFDM and `timescale=ergodic`",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.is_ergodic,
        "`symbols.count` must be large enough to fill an OFDM symbol in enough fading draws, or the generalised "
        "mutual information (GMI) is too high",
        band_checks.symbols_on_few_draws,
    ),
    Rule(
        "An `estimator` other than `lmmse`, with `timescale=instant` and a solver",
        SETTINGS | COMPARISON,
        lambda point: point.is_estimated and not (point.has_lmmse_estimator or point.is_ergodic) and point.calls_solver,
        "with timescale=instant the solver treats every estimate as an LMMSE estimate, so another estimator can "
        "mislead it: its powers and its status may be far too optimistic. With timescale=ergodic the solver sees the "
        "achieved SINDRs",
    ),
    Rule(
        "`csi.pilot_control=fractional` with a pilot power for each UE",
        FIRST_TRIAL,
        lambda point: point.pilot_control == "fractional",
        "all pilot powers are scaled down until no UE exceeds its given power, so the weakest UE may stay far below "
        "its own",
        trial_checks.fractional_pilots_with_unequal_limits,
    ),
    Rule(
        "QAM symbols on fewer than 64 subcarriers",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.sends_qam,
        "the time samples are less Gaussian than in a real OFDM system, so with quantisation the error rates can be "
        "too low",
        band_checks.qam_on_few_subcarriers,
    ),
    Rule(
        "One `waveform.unused` list with several numbers of subcarriers",
        SETTINGS,
        lambda point: point.is_wideband,
        "the same indices refer to different parts of the band when the number of subcarriers changes",
        band_checks.unused_on_another_grid,
    ),
    Rule(
        "`csi=estimated` with a fading model of your own",
        FIRST_TRIAL,
        lambda point: point.is_estimated and not point.has_stored_channel,
        "if the model has no method covariance(layout), the estimator assumes independent antennas",
        trial_checks.channel_without_covariance,
    ),
    Rule(
        "`timescale=ergodic` with few fading draws",
        SETTINGS,
        lambda point: point.draws > 0,
        "the SINDRs are too high if `timescale.scoring_draws` is below 100, or below ten for each LSFD weight",
        trial_checks.too_few_draws,
    ),
    Rule(
        "`symbols.soft` with few symbols",
        SETTINGS,
        lambda point: point.is_soft,
        "with fewer than 100 symbols, the generalised mutual information (GMI) is noticeably too high",
        study_checks.gmi_from_few_symbols,
    ),
    Rule(
        "OFDM",
        NETWORK,
        lambda point: point.is_wideband,
        "the run warns of a delay spread that wraps around, empty subcarriers, a file in FFT order, and a rounded "
        "oversampling factor",
        band_checks.notices,
    ),
    Rule(
        "OFDM with oversampled pilots",
        FIRST_TRIAL,
        lambda point: point.is_wideband and point.is_estimated,
        "a pilot symbol has a whole number of samples, so with few taps its oversampling factor can differ from "
        "`waveform.oversampling`",
        band_checks.rounded_pilot_oversampling,
    ),
    # Notes on results.
    Rule(
        "Rates with `csi=estimated` and `timescale=instant`",
        DISPLAY,
        lambda point: point.is_estimated and not point.is_ergodic,
        "with estimated channels, the instantaneous rates are not achievable rates; only those of timescale=ergodic "
        "are",
        study_checks.rate_that_is_not_achievable,
    ),
    Rule(
        "SINDRs, rates or powers, with a detector other than `linear`",
        DISPLAY,
        lambda point: not point.has_linear_detector,
        "the SINDRs, rates and powers do not depend on the detector: show the error rates or the GMI instead",
        study_checks.metric_that_ignores_the_detector,
    ),
    Rule(
        "Error rates of `linear` and other detectors, with `timescale=ergodic`",
        DISPLAY,
        lambda point: point.has_linear_detector and point.is_ergodic,
        "the linear detector knows only its mean gain, and the other detectors know the channel of each fading draw",
        study_checks.detectors_with_unequal_knowledge,
    ),
    Rule(
        "QAM results with and without OFDM",
        DISPLAY,
        lambda point: point.is_wideband and point.sends_qam,
        "with quantisation the results differ even with one tap, because OFDM makes the ADCs' inputs nearly Gaussian",
        study_checks.qam_in_both_waveforms,
    ),
    Rule(
        "Predicted errors or SINDRs, with an `estimator` other than `lmmse`",
        DISPLAY,
        lambda point: point.is_estimated and not point.has_lmmse_estimator,
        "`estimation_error` is the error of the LMMSE estimator, and the combiners assume that error whatever the "
        "estimator is",
        study_checks.error_of_another_estimator,
    ),
    Rule(
        "A comparison of detectors or alphabets by SINDR, rate or power",
        COMPARISON,
        _always,
        "the SINDRs, rates and powers depend on neither the detector nor the alphabet: compare the error rates or "
        "the GMI instead",
        study_checks.metric_that_ignores_the_compared_group,
    ),
    Rule(
        "A comparison with `distortion=uncorrelated`",
        COMPARISON,
        lambda point: point.is_scored_approximately,
        "distortion=uncorrelated is scored by its own approximation, which overestimates the SINDR at high SNR: add "
        "scoring=exact to see the SINDRs that its powers achieve",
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
    """Return the warnings or notes from a stage's rules for the cases, or raise ValueError at the first refusal."""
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
    """Return the notes that a reader needs to interpret the given metrics at the given sweep points."""
    descriptions = [describe_point(point) for point in points]
    study, groups = list(dict.fromkeys(descriptions)), frozenset(compared_groups)
    cases = (Case(point, each, study, metrics, groups) for point, each in zip(points, descriptions, strict=True))
    return apply_rules(stage, cases)


def peak_bytes(description: Description, size: memory.Size) -> float:
    """Return a generous estimate of a worker's peak memory for one trial."""
    return sum(term.size(size) for term in RULES if isinstance(term, MemoryTerm) and term.when(description))
