"""The terms of a worker's peak memory, in bytes. `benchmarks/memory.py` compares their sum with measurements."""

from dataclasses import dataclass

from onebit_mc.radio.links.link import PACK
from onebit_mc.radio.symbols.receiving import ML_SAMPLES


@dataclass(frozen=True)
class Size:
    """The dimensions and options that determine the memory of one sweep point's trial.

    For a link that is not ergodic, `draws` and `scoring_draws` are both 1.

    Attributes:
        taps: The number of taps that the channel estimator resolves.
        serving_bs: The largest number of BSs that serve a UE, in the solver's or the scoring receiver.
        is_correlated: Whether the distortion of either receiver is correlated between antennas.
        has_antenna_covariance: Whether the estimator works on matrices over a BS's antennas.
        keeps_combiners: Whether scoring needs the combiners of all fading draws at once, as LSFD and symbols do.
        has_dft_pilots: Whether the estimator can solve for each pilot separately.
    """

    num_bs: int
    num_antennas: int
    num_ues: int
    subcarriers: int
    taps: int
    oversampling: float
    draws: int
    scoring_draws: int
    pilot_length: int
    serving_bs: int
    is_correlated: bool
    has_antenna_covariance: bool
    has_dft_pilots: bool
    keeps_combiners: bool
    optimises_noise: bool
    has_angular_spread: bool

    @property
    def channel_entries(self) -> int:
        """The number of channel coefficients in one fading draw."""
        return self.subcarriers * self.num_bs * self.num_antennas * self.num_ues

    @property
    def batch_draws(self) -> int:
        """The approximate number of fading draws that are processed at once."""
        return min(max(self.draws, self.scoring_draws), PACK)


def vectors(size: Size) -> float:
    """Return the memory of channels and estimates in two layouts, combiners, and one batch's temporary arrays."""
    per_scoring_draw = 200 if size.keeps_combiners else 120
    return size.channel_entries * (300 * size.draws + per_scoring_draw * size.scoring_draws + 200 * size.batch_draws)


def ue_matrices(size: Size) -> float:
    """Return the memory of the matrices between all UEs, which matter where the UEs outnumber the antennas."""
    pairs = size.num_ues * min(size.serving_bs, size.num_bs)
    return 100 * size.subcarriers * size.batch_draws * size.num_ues**2 + 40 * pairs * size.num_ues


def covariance_matrices(size: Size) -> float:
    """Return the memory of each subcarrier's Cholesky factor, and of the vectors in the kernels' layout."""
    if not size.is_correlated:
        return 0
    antennas = min(size.serving_bs, size.num_bs) * size.num_antennas
    padded = antennas + 20
    packs = 100 * size.subcarriers * size.num_ues * padded * (8 if antennas <= 128 else 1)
    return 16 * size.subcarriers * padded**2 + packs + 1000 * size.subcarriers * size.oversampling * padded


def estimator(size: Size) -> float:
    """Return the memory of the pilots' covariances, the filters, and the error covariances with their derivatives."""
    antennas = size.num_antennas if size.has_antenna_covariance else 1
    rows = antennas * size.taps * size.oversampling
    solved_rows = rows if size.has_dft_pilots else rows * size.pilot_length
    links = size.num_bs * size.num_ues
    filters = links * (100 * rows**2 + 60 * solved_rows * antennas * max(size.taps, size.subcarriers))
    return filters + (16 * size.num_bs + 80) * solved_rows**2 + 150 * links * size.subcarriers * antennas**2


def symbols(size: Size) -> float:
    """Return the memory of the true and the assumed channel of each scoring draw, and of a detector's block."""
    channels = (50 * size.scoring_draws + 80) * size.channel_entries
    return channels + 200 * size.subcarriers * 100 * size.num_ues + 4e7


def gathered_symbols(size: Size) -> float:
    """Return the memory of the samples that the ML detector processes at once, and their quantiser intervals."""
    return 300 * ML_SAMPLES


def solver(size: Size) -> float:
    """Return the memory of SLSQP's work space."""
    return 100 * (size.num_ues + size.optimises_noise * size.num_bs) ** 2


def plane_waves(size: Size) -> float:
    """Return the memory of the steering vectors and wave powers of correlated fading."""
    waves = size.num_antennas + 200
    return 80 * (size.num_antennas + size.num_bs * size.num_ues) * waves if size.has_angular_spread else 0
