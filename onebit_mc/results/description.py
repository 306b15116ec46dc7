"""A description of what a sweep point does, as typed fields.

The fields follow from the options' classes and keys, never from their names. A copy of a built-in option under another
name therefore has the same description as the original.
"""

from dataclasses import dataclass
from typing import Literal

from onebit_mc.results.points import Choice, Point

NEVER_DITHER = ("full_power", "fractional")  # the built-in solvers that never add dithering noise


@dataclass(frozen=True)
class ReceiverDescription:
    """The ADCs and the combining of the group `receiver` or `scoring`. A user's class gets the default values."""

    group: str
    is_ideal: bool
    is_mixed: bool
    is_approximated: bool  # whether the quantisation distortion is approximated as uncorrelated
    combiner: str | None
    fusion: str
    serving_bs: int | None
    fine_antennas: int  # the number of high-resolution antennas per BS
    fine_bits: int | None  # the resolution of their ADCs; None for ideal ADCs

    @staticmethod
    def of(choice: Choice) -> "ReceiverDescription":
        """Return the description of a choice in the group `receiver` or `scoring`."""
        keys = choice.keys
        return ReceiverDescription(
            group=choice.group,
            is_ideal=choice.built_in == "ideal",
            is_mixed=choice.built_in == "mixed",
            is_approximated=keys.get("distortion") == "uncorrelated" and choice.built_in != "ideal",
            combiner=keys.get("combiner"),
            fusion=keys.get("fusion", "central"),
            serving_bs=keys.get("serving_bs"),
            fine_antennas=keys.get("fine_antennas", 0),
            fine_bits=keys.get("fine_bits"),
        )


@dataclass(frozen=True)
class Description:
    """The properties of one sweep point: its channel, CSI, receivers, problem and symbols.

    Attributes:
        receivers: The receiver, and then the scoring receiver if it has ADCs of its own.
        scoring: The kind of scoring: `same`, `exact`, or `other` for a scoring receiver with ADCs of its own.
        draws: The number of fading draws over which the solver optimises; 0 unless the point is ergodic.
        scoring_draws: The number of fading draws over which the solution is scored; 0 unless the point is ergodic.
        dithering: The value of `problem.dithering`, or `fixed` for a level that the user sets.
        alphabet: The symbol alphabet: `none`, `gaussian`, a QAM alphabet, or `own` if a user's class sends the symbols.
        detector: The symbol detector: `linear`, `near_ml`, `ml`, or `own` for a user's detector.
    """

    has_stored_channel: bool
    is_wideband: bool
    is_estimated: bool
    pilot_control: str
    has_lmmse_estimator: bool
    is_ergodic: bool
    draws: int
    scoring_draws: int
    receivers: tuple[ReceiverDescription, ...]
    scoring: Literal["same", "exact", "other"]
    allocates_bits: bool
    has_fixed_powers: bool
    data_follow_snr: bool
    pilots_follow_snr: bool
    dithering: str
    solver_can_dither: bool
    alphabet: str
    is_soft: bool
    detector: str
    has_energy_model: bool

    @property
    def receiver(self) -> ReceiverDescription:
        """The receiver that the solver works with."""
        return self.receivers[0]

    @property
    def scoring_receiver(self) -> ReceiverDescription:
        """The receiver on which the solution is scored, and through which symbols are sent."""
        return self.receivers[-1]

    @property
    def is_scored_approximately(self) -> bool:
        """Whether the stored SINDRs approximate the quantisation distortion as uncorrelated."""
        return self.scoring != "exact" and self.scoring_receiver.is_approximated

    @property
    def calls_solver(self) -> bool:
        """Whether the solver is called, which is so if the powers or the dithering levels are optimised."""
        return not self.has_fixed_powers or self.dithering == "optimized"

    @property
    def sends_qam(self) -> bool:
        """Whether symbols from a built-in QAM alphabet are sent."""
        return self.alphabet not in ("none", "gaussian", "own")

    @property
    def has_linear_detector(self) -> bool:
        """Whether symbols are detected from the output of the linear combiner."""
        return self.detector == "linear"


def describe_point(point: Point) -> Description:
    """Return the description of a sweep point."""
    kind = {group: choice.built_in for group, choice in point.choices.items()}  # None stands for a user's class
    scoring: Literal["same", "exact", "other"] = "other"
    if kind["scoring"] == "same":
        scoring = "same"
    elif kind["scoring"] == "exact":
        scoring = "exact"
    groups = ("receiver", "scoring") if scoring == "other" else ("receiver",)
    has_fixed_powers = kind["problem"] == "fixed_power"
    return Description(
        has_stored_channel=point.choices["channel"].is_stored_channel,
        is_wideband=kind["waveform"] != "narrowband",
        is_estimated=kind["csi"] != "perfect",
        pilot_control=point.get("csi.pilot_control", "fixed"),
        has_lmmse_estimator=kind["estimator"] == "lmmse",
        is_ergodic=kind["timescale"] != "instant",
        draws=point.get("timescale.draws", 0),
        scoring_draws=point.get("timescale.scoring_draws", 0),
        receivers=tuple(ReceiverDescription.of(point.choices[group]) for group in groups),
        scoring=scoring,
        allocates_bits=kind["receiver"] == "mixed" and point["receiver.allocation"] == "optimized",
        has_fixed_powers=has_fixed_powers,
        data_follow_snr=has_fixed_powers and point.get("problem.snr_db") is not None,
        pilots_follow_snr=point.get("csi.pilot_snr_db") is not None,
        dithering="fixed" if point.get("problem.dithering_db") else point.get("problem.dithering", "none"),
        solver_can_dither=kind["solver"] not in NEVER_DITHER,
        alphabet="none" if kind["symbols"] == "none" else point.get("symbols.alphabet", "own"),
        is_soft="gmi" in point.option_variables,
        detector=kind["detector"] or "own",
        has_energy_model=kind["energy"] != "none",
    )
