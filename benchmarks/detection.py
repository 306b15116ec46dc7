"""The symbol errors and the GMI of the detector `near_ml`, compared with those of `ml` on the same symbols."""

import numpy as np

import onebit_mc as ob
from onebit_mc.radio.symbols import Symbols

SIZES = [  # antennas, UEs and their alphabet
    *((antennas, ues, "qpsk") for antennas, ues in ((4, 2), (32, 5), (64, 6), (4, 8), (8, 8), (16, 8))),
    *((antennas, ues, "qam16") for antennas, ues in ((4, 2), (64, 2), (64, 3), (4, 4), (16, 4))),
    *((antennas, 2, "qam64") for antennas in (2, 16, 128)),
    (1024, 2, "qam16"),
    (2048, 1, "qam64"),
]
SNRS_DB = (-20, -5, 5, 15, 30, 60)
ADCS = {
    "1 bit": lambda antennas: ob.adc.OneBit(),
    "3 bits": lambda antennas: ob.adc.LloydMax(3),
    "ideal": lambda antennas: ob.adc.Ideal(),
    "mixed": lambda antennas: ob.adc.Mixed([[ob.adc.Ideal()] + [ob.adc.OneBit()] * (antennas - 1)]),
}
REALIZATIONS = 8
SPREAD_DB = 10  # each UE's SNR lies up to this far below the nominal SNR


def channel(rng: np.random.Generator, antennas: int, ues: int) -> np.ndarray:
    """Return an i.i.d. Rayleigh channel of unit variance for one BS, of shape (1, antenna, ue)."""
    return rng.normal(size=(1, antennas, ues, 2)).view(complex)[..., 0] / np.sqrt(2)


def symbol_errors(size: tuple[int, int, str], adc: str, snr_db: float, seed: int) -> np.ndarray:
    """Return the numbers of symbol errors of `near_ml` and of `ml`, on the same symbols."""
    antennas, ues, alphabet = size
    rng = np.random.default_rng(seed)
    errors = np.zeros(2)
    for realization in range(REALIZATIONS):
        link = ob.Uplink(channel(rng, antennas, ues), ADCS[adc](antennas))
        levels = 10 ** ((snr_db - rng.uniform(0, SPREAD_DB, ues)) / 10), np.ones(1)
        for place, detector in enumerate((ob.detectors.NearML(), ob.detectors.ML())):
            same_rng = np.random.default_rng([seed, realization])
            reception = Symbols(alphabet=alphabet, count=300).send(link, *levels, same_rng, detector)
            errors[place] += reception.measurement.errors.sum()
    return errors


UNTUNED_SIZES = [  # antennas, UEs and their alphabet, none of which played a part in designing the LLRs
    *((antennas, ues, "qpsk") for antennas, ues in ((2, 6), (7, 7), (10, 8), (48, 6))),
    *((antennas, ues, "qam16") for antennas, ues in ((3, 3), (9, 4), (24, 3), (200, 2))),
    *((antennas, ues, "qam64") for antennas, ues in ((5, 2), (30, 2), (300, 1))),
    *((antennas, ues, "qam256") for antennas, ues in ((8, 1), (10, 2), (24, 2))),
]
SOFT_SNRS_DB = (-10, 0, 10, 20, 30, 45, 60)


def gmi_ratio(size: tuple[int, int, str], adc: str, snr_db: float, seed: int) -> float:
    """Return the generalised mutual information (GMI) of `near_ml` over that of `ml`, on the same symbols."""
    antennas, ues, alphabet = size
    rng = np.random.default_rng(seed)
    sums = np.zeros(2)
    for realization in range(REALIZATIONS // 2):
        link = ob.Uplink(channel(rng, antennas, ues), ADCS[adc](antennas))
        levels = 10 ** ((snr_db - rng.uniform(0, SPREAD_DB, ues)) / 10), np.ones(1)
        for place, detector in enumerate((ob.detectors.NearML(), ob.detectors.ML())):
            symbols = Symbols(alphabet=alphabet, count=300, soft=True)
            sums[place] += symbols.send(link, *levels, np.random.default_rng([seed, realization]), detector).gmi.sum()
    return sums[0] / sums[1]


def ofdm_link(rng: np.random.Generator, antennas: int, ues: int, subcarriers: int, adc: str) -> ob.WidebandUplink:
    """Return a link with four Rayleigh taps of equal power."""
    taps = np.array([channel(rng, antennas, ues) / 2 for _ in range(4)])
    return ob.WidebandUplink(np.fft.fftshift(np.fft.fft(taps, subcarriers, axis=0), axes=0), ADCS[adc](antennas))
