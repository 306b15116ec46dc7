"""A block in real numbers and in units of the noise's standard deviation, as its likelihood needs it.

A quantised output says that its input lay in a cell (l, u]. For the noiseless input z that has the probability
Φ(u - z) - Φ(l - z). An ideal output is z plus noise. Complex numbers become pairs, the real part first.
"""

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Ideal, Uncorrelated
from onebit_mc.radio.adcs.few_bit import Cells, cells_of
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.symbols.block import Block, kinds_in_a_row
from onebit_mc.units import Array

TIMES_J = np.array([[0, -1], [1, 0]])
LEAST_NOISE = 1e-12  # of an antenna's power. Below that, rounding would outweigh it


class Likelihood:
    """Of P real symbols x, from Q quantised real outputs and any ideal ones.

    Attributes:
        levels: That a real symbol may have, in rising order.
        A: From x to the quantisers' inputs z, (Q, P).
        cell: The index of each output's cell, (symbol, Q).
        lower, upper: Its edges, likewise.
        ideal_pull, ideal_precision: The ideal outputs add x · pull - x · precision · x / 2 to the log-likelihood;
            (symbol, P) and (P, P).
    """

    def __init__(self, block: Block) -> None:
        signal = np.vecdot(block.channel, block.channel).real
        noise_rms = np.sqrt(np.maximum(block.noise, LEAST_NOISE * signal) / 2).repeat(2)
        outputs = np.ascontiguousarray(block.outputs, complex).view(float)
        real_channel = np.kron(block.channel.real, np.eye(2)) + np.kron(block.channel.imag, TIMES_J)
        whitened = real_channel / noise_rms[:, None]

        is_quantised = np.zeros(len(noise_rms), bool)
        cell = np.zeros(outputs.shape, int)
        lower, upper = np.zeros((2, *outputs.shape))
        for cells, antennas in quantisers(block.adc, len(block.channel)):
            columns = antennas.repeat(2)
            is_quantised |= columns
            cell[:, columns] = index = cells.index_of(outputs[:, columns])
            lower[:, columns] = cells.edges[index] / noise_rms[columns]
            upper[:, columns] = cells.edges[index + 1] / noise_rms[columns]

        self.levels = np.unique(block.points.real)
        self.A = whitened[is_quantised]
        self.cell, self.lower, self.upper = (each.compress(is_quantised, axis=1) for each in (cell, lower, upper))
        to_ideal = whitened[~is_quantised]
        self.ideal_pull = (outputs / noise_rms)[:, ~is_quantised] @ to_ideal
        self.ideal_precision = to_ideal.T @ to_ideal


def quantisers(adc: ADC | Mixed, num_antennas: int) -> list[tuple[Cells, Array]]:
    """The cells of each kind that is not ideal, and whether each of all the antennas has that kind."""
    kinds, kind_of = kinds_in_a_row(adc, num_antennas)
    found = []
    for number, kind in enumerate(kinds):
        while isinstance(kind, Uncorrelated):  # only its model of the distortion is approximate, not its outputs
            kind = kind.adc
        is_ideal = getattr(type(kind), "quantize", None) is Ideal.quantize  # a subclass may have replaced it
        if not is_ideal:
            found.append((cells_of(kind), kind_of == number))
    return found
