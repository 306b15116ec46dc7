"""A block's likelihood, in real numbers and in units of the noise's standard deviation.

A quantised output says that its input lay in an interval (l, u]. For the noiseless input z, that has the probability
Φ(u - z) - Φ(l - z). An ideal ADC's output is z plus noise. Complex numbers become pairs, with the real part first.
"""

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Ideal, Uncorrelated
from onebit_mc.radio.adcs.few_bit import Cells, cells_of
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.symbols.block import Block, kinds_in_a_row
from onebit_mc.radio.symbols.qam import levels_of
from onebit_mc.units import Array

TIMES_J = np.array([[0, -1], [1, 0]])
LEAST_NOISE = 1e-12  # the minimum noise, relative to an antenna's signal power; below it, rounding errors dominate


class Likelihood:
    """The likelihood of P real symbols x in a narrow band, from Q quantised real outputs and any ideal ones.

    Attributes:
        levels: The values that a real symbol may have, in rising order.
        A: The matrix from x to the quantisers' inputs z, (Q, P).
        interval: The index of each output's interval, (symbol, Q).
        lower, upper: The edges of that interval, (symbol, Q).
        ideal_pull, ideal_precision: The information vector (symbol, P) and the precision matrix (P, P) of the ideal
            outputs, which add x · pull - x · precision · x / 2 to the log-likelihood.
    """

    def __init__(self, block: Block) -> None:
        signal = np.vecdot(block.channel, block.channel).real
        noise_rms = np.sqrt(np.maximum(block.noise, LEAST_NOISE * signal) / 2).repeat(2)
        noise_rms[noise_rms == 0] = 1  # an antenna without signal or noise carries no information
        outputs = np.ascontiguousarray(block.outputs).view(float)
        real_channel = np.kron(block.channel.real, np.eye(2)) + np.kron(block.channel.imag, TIMES_J)
        whitened = real_channel / noise_rms[:, None]

        is_quantised, self.interval, lower, upper = intervals_of(block)
        self.lower, self.upper = lower / noise_rms[is_quantised], upper / noise_rms[is_quantised]
        self.levels = levels_of(block.points)
        self.A = whitened[is_quantised]
        to_ideal = whitened[~is_quantised]
        self.ideal_pull = (outputs / noise_rms)[:, ~is_quantised] @ to_ideal
        self.ideal_precision = to_ideal.T @ to_ideal


def intervals_of(block: Block) -> tuple[Array, Array, Array, Array]:
    """Return a mask of the quantised real outputs, and their quantisation intervals' indices and edges, (..., Q)."""
    outputs = np.ascontiguousarray(block.outputs).view(float)
    is_quantised = np.zeros(outputs.shape[-1], bool)
    interval = np.zeros(outputs.shape, np.intp)
    lower, upper = np.zeros((2, *outputs.shape))
    for cells, antennas in quantisers(block.adc, len(block.noise)):
        columns = slice(None) if antennas.all() else antennas.repeat(2)
        is_quantised[columns] = True
        interval[..., columns] = index = cells.index_of(outputs[..., columns])
        if len(cells.outputs) > 2 and not np.allclose(cells.outputs[index], outputs[..., columns], rtol=0, atol=1e-3):
            raise ValueError("block.outputs must be the levels that block.adc.quantize gives, without any scaling")
        lower[..., columns], upper[..., columns] = cells.edges[index], cells.edges[index + 1]
    interval, lower, upper = (each.compress(is_quantised, axis=-1) for each in (interval, lower, upper))
    return is_quantised, interval, lower, upper


def quantisers(adc: ADC | Mixed, num_antennas: int) -> list[tuple[Cells, Array]]:
    """Return, for each kind of ADC that is not ideal, its quantisation intervals and a mask of its antennas."""
    kinds, kind_of = kinds_in_a_row(adc, num_antennas)
    found = []
    for number, kind in enumerate(kinds):
        while isinstance(kind, Uncorrelated):  # only its model of the distortion is approximate, not its outputs
            kind = kind.adc
        is_ideal = getattr(type(kind), "quantize", None) is Ideal.quantize  # a subclass may have replaced it
        if not is_ideal:
            found.append((cells_of(kind), kind_of == number))
    return found
