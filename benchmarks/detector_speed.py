"""The time that detectors take, with hard and with soft output."""

import itertools
from functools import partial

import numpy as np
from detection import ADCS, SNRS_DB, channel, ofdm_link
from timing import Rows, rng, seconds

import onebit_mc as ob
from onebit_mc.radio.symbols import Symbols


def detectors() -> Rows:
    """Yield the time of sending and detecting with `near_ml`, relative to the time with the linear detector."""

    def cost(alphabet: str, adc: str, snr_db: float) -> float:
        """Return the time with `near_ml` over the time with the linear detector, as the median of three attempts."""
        link = ob.Uplink(channel(rng, 64, 8), ADCS[adc](64))
        levels = np.full(8, 10 ** (snr_db / 10)), np.ones(1)
        send = partial(Symbols(alphabet=alphabet, count=2000).send, link, *levels, rng)
        return np.median([seconds(send, ob.detectors.NearML()) / min(seconds(send), seconds(send)) for _ in range(3)])

    cases = list(itertools.product(("qpsk", "qam16", "qam64"), ADCS, SNRS_DB))
    costs = [cost(*case) for case in cases]
    measured = f"{np.median(costs):.0f} × the linear detector; at most {max(costs):.0f} ×, at {cases[np.argmax(costs)]}"
    yield "Sending and detecting with `near_ml`, 64 antennas, 8 UEs", measured


def _sending_seconds(link: object, snr_db: float, detector: object, **symbols: object) -> float:
    """Return the time to send and detect symbols on a link, as the shorter of two attempts."""
    levels = np.full(link.num_ues, 10 ** (snr_db / 10)), np.ones(1)
    return min(seconds(Symbols(**symbols).send, link, *levels, rng, detector) for _ in range(2))


def soft_output() -> Rows:
    """Yield each detector's time with soft output relative to hard decisions, and the time of `ml` with 16-QAM."""
    for name, detector, ues in (
        ("linear", None, 8),
        ("near_ml", ob.detectors.NearML(), 8),
        ("ml", ob.detectors.ML(), 2),
    ):
        costs = []
        for alphabet, adc, snr_db in itertools.product(("qpsk", "qam16", "qam64", "qam256"), ADCS, (-10, 10, 30)):
            send = partial(_sending_seconds, ob.Uplink(channel(rng, 64, ues), ADCS[adc](64)), snr_db, detector)
            count = 2000 if detector is None else 300
            costs.append(send(alphabet=alphabet, count=count, soft=True) / send(alphabet=alphabet, count=count))
        measured = f"{np.median(costs):.1f} × the hard decisions; at most {max(costs):.1f} ×"
        yield f"Soft output of `{name}`, 64 antennas, {ues} UEs", measured
    for adc in ("1 bit", "3 bits"):
        link = ob.Uplink(channel(rng, 128, 4), ADCS[adc](128))
        spent = _sending_seconds(link, 3, ob.detectors.ML(), alphabet="qam16")
        yield f"`ml` at the default sizes with 16-QAM, {adc}", f"{spent:.1f} s per realization"


def ofdm_detector() -> Rows:
    """Yield the time of `near_ml` under OFDM relative to the linear detector, and its growth with the subcarriers."""

    def times(subcarriers: int, adc: str, snr_db: float) -> np.ndarray:
        """Return the times with `near_ml` and with the linear detector on a random OFDM link."""
        send = partial(_sending_seconds, ofdm_link(rng, 64, 4, subcarriers, adc), snr_db, alphabet="qam16", count=4096)
        return np.array([send(ob.detectors.NearML()), send(None)])

    costs = [np.divide(*times(64, adc, snr_db)) for adc in ADCS for snr_db in SNRS_DB]
    yield (
        "OFDM with `near_ml`, 64 antennas, 4 UEs",
        f"{np.median(costs):.0f} × the linear detector; at most {max(costs):.0f} ×",
    )
    growth = times(1024, "1 bit", 5)[0] / times(64, "1 bit", 5)[0]
    yield "Its time per symbol with 1,024 subcarriers", f"{growth:.2f} × that with 64"
