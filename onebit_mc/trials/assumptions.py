"""The options `csi=estimated` and `timescale=ergodic`, which relax the paper's assumptions.

The defaults of these two groups, perfect CSI and instantaneous power control, need no class.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.estimation.estimator import Estimator, WidebandEstimator
from onebit_mc.radio.estimation.pilots import SEQUENCES, assign_pilots, fractional_powers, user_pilots, with_best_noise
from onebit_mc.text import brief
from onebit_mc.trials.problems import check_length, power_dbm_for
from onebit_mc.units import MAX_DB, Array, BadKey, check_range, decibels, linear

MAX_PILOT_LENGTH = 4096
MAX_DRAWS = 10**6


@dataclass(frozen=True, kw_only=True)
class Estimated:
    """Channel estimation from pilots that pass through the noise and the ADCs.

    Args:
        pilot_length: The number of pilot symbols, or None for one per UE.
        pilot_power_dbm: The pilot power, as one value for all UEs or one per UE.
        pilot_snr_db: An alternative to `pilot_power_dbm`: each UE's mean SNR per antenna at its strongest BS, before
            any dithering.
        pilot_control: The pilot power control. `fixed` uses the given powers. `fractional` makes them proportional to
            (Σ_b δ_bk)^-0.5, and `optimized` chooses them for the problem's objective. Both keep each UE at or below its
            given power.
        pilot_dithering: `none`, or `optimized` for the noise level that minimises each BS's estimation error. With
            optimised pilot powers, the noise level is chosen for the problem's objective instead.
        pilots: The pilot sequences: `dft`, `zadoff_chu`, or a function `(path_gain, length)` that returns the pilots
            (length, ue).
        coherence_length: The length of a coherence block in symbols, pilots included.
    """

    pilot_length: int | None = None
    pilot_power_dbm: float | list[float] | None = 20.0
    pilot_snr_db: float | list[float] | None = None
    pilot_dithering: Literal["none", "optimized"] = "none"
    coherence_length: int = 200
    pilot_control: Literal["fixed", "fractional", "optimized"] = "fixed"
    pilots: Any = "dft"
    alternatives: ClassVar[dict[str, str]] = {"pilot_snr_db": "pilot_power_dbm"}

    def __post_init__(self) -> None:
        if self.pilot_length is not None:
            check_range("pilot_length", self.pilot_length, 1, MAX_PILOT_LENGTH, whole=True)
        if self.pilot_snr_db is None and self.pilot_power_dbm is None:
            raise ValueError(
                "csi.pilot_snr_db and csi.pilot_power_dbm are both null: set one of them, or set the key that it "
                "refers to"
            )
        if self.pilot_snr_db is None:
            check_range("pilot_power_dbm", self.pilot_power_dbm, -MAX_DB, MAX_DB)
        else:
            check_range("pilot_snr_db", self.pilot_snr_db, -MAX_DB, MAX_DB)
        check_range("coherence_length", self.coherence_length, 2, whole=True)
        if not callable(self.pilots) and self.pilots not in list(SEQUENCES):
            raise BadKey(
                "pilots", f"={brief(self.pilots)} must be dft, zadoff_chu, or a function as in my_file.my_pilots"
            )

    def with_powers(self, power_dbm: list[float]) -> "Estimated":
        """Return a copy of this option with fixed pilot powers, one per UE, and without pilot dithering."""
        fixed: dict[str, Any] = {"pilot_control": "fixed", "pilot_dithering": "none", "pilot_snr_db": None}
        return replace(self, pilot_power_dbm=power_dbm, **fixed)

    def estimator(
        self, covariance: ArrayLike, path_gain: Array, noise_floor_mw: Array, adc: ADC, **band: Any
    ) -> Estimator | WidebandEstimator:
        """Return the channel estimator for one drop, whose linear large-scale gains are `path_gain` (bs, ue).

        With OFDM, `band` has the `subcarriers` and the `oversampling` of a `WidebandEstimator`.
        """
        num_ues = path_gain.shape[1]
        check_length("csi.pilot_power_dbm", self.pilot_power_dbm, num_ues, "UE")
        length = self.pilot_length or num_ues
        if length >= self.coherence_length:
            raise ValueError(
                f"csi.coherence_length={self.coherence_length} leaves no room for data after {length} pilot symbols: "
                "raise it, or lower csi.pilot_length"
            )
        pilots = (
            user_pilots(self.pilots, path_gain, length)
            if callable(self.pilots)
            else assign_pilots(path_gain, length, self.pilots)
        )
        power_dbm: Any = self.pilot_power_dbm
        if self.pilot_snr_db is not None:
            power_dbm = power_dbm_for("csi.pilot_snr_db", self.pilot_snr_db, path_gain, decibels(noise_floor_mw))
        power_mw = linear(power_dbm)
        if self.pilot_control == "fractional":
            power_mw = fractional_powers(path_gain, power_mw)
        kind = WidebandEstimator if band else Estimator
        estimator = kind(covariance, pilots, power_mw=power_mw, noise_mw=noise_floor_mw, adc=adc, **band)
        return with_best_noise(estimator) if self.pilot_dithering == "optimized" else estimator


@dataclass(frozen=True, kw_only=True)
class Ergodic:
    """Long-term power control: one set of powers and noise levels serves all the fading draws of a drop.

    Args:
        draws: The number of fading draws on which the solver optimises.
        scoring_draws: The number of independent fading draws on which the solution is scored.
    """

    draws: int = 100
    scoring_draws: int = 400

    def __post_init__(self) -> None:
        check_range("draws", self.draws, 2, MAX_DRAWS, whole=True)
        check_range("scoring_draws", self.scoring_draws, 2, MAX_DRAWS, whole=True)
