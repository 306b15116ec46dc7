"""The ADCs of a network, antenna by antenna. Links and estimators know an ADC model only in this form."""

from functools import cached_property

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Uncorrelated, check_adc, has_gain_control, is_built_in
from onebit_mc.radio.adcs.law_table import LawTable, table_for_kinds
from onebit_mc.radio.adcs.mixed import Mixed, kinds_at
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.units import Array


class FrontEnd:
    """An ADC model, laid out over the antennas of a network. One ADC for all is the case of one kind.

    Attributes:
        kinds: The distinct ADCs.
        kind_of: Each antenna's, as an index, (bs, antenna).
        gain: The Bussgang gains, (bs, antenna).
        distortion: Its power over gain², (bs, antenna).
        is_quantised: Whether there is any, (bs, antenna).
        quantises: Whether there is at any antenna.
        correlated: Whether it is correlated between any antennas.
        is_frozen: Whether all are ours. A user's model may change after it has been read.
    """

    def __init__(self, adc: ADC | Mixed, num_bs: int, num_antennas: int) -> None:
        check_adc(adc)
        self.adc = adc
        self.kinds, self.kind_of = kinds_at(adc, num_bs, num_antennas)
        self.gain = np.array([kind.gain for kind in self.kinds], float)[self.kind_of]
        self.distortion = np.array([kind.distortion for kind in self.kinds], float)[self.kind_of]
        self.is_quantised = self.distortion != 0
        self.quantises = bool(self.is_quantised.any())
        self.least_distortion = float(self.distortion.min())
        self.correlated = any(kind.correlated for kind in self.kinds)
        self.is_frozen = all(is_built_in(kind.adc if isinstance(kind, Uncorrelated) else kind) for kind in self.kinds)

    @cached_property
    def table(self) -> LawTable:
        """The laws between all its antennas, for the kernel."""
        return table_for_kinds(self.kinds, self.kind_of)

    @cached_property
    def has_gain_control(self) -> Array:
        """Whether the output depends on the input's scale, (bs, antenna)."""
        return np.array([has_gain_control(kind) for kind in self.kinds])[self.kind_of]

    def excess(self, X: Array, row_kinds: Array, column_kinds: Array) -> Array:
        """Return law(X) - X for complex correlations (row, column, ...) between ADCs of those kinds (row, column)."""
        ratios = self._curve_at(X, row_kinds, column_kinds, is_slope=False)
        ratios.real *= X.real
        ratios.imag *= X.imag
        return ratios

    def excess_slopes(self, X: Array, row_kinds: Array, column_kinds: Array) -> Array:
        """Return law'(x) - 1 at the real and at the imaginary parts of X, which is as for `excess`."""
        return self._curve_at(X, row_kinds, column_kinds, is_slope=True)

    def _curve_at(self, X: Array, row_kinds: Array, column_kinds: Array, *, is_slope: bool) -> Array:
        if not self.correlated:
            return np.zeros(X.shape, complex)
        values = np.array(X, complex, order="C")
        kinds = (np.broadcast_to(each, X.shape[:2]) for each in (row_kinds, column_kinds))
        curves = self.table.double
        parts = values.reshape(*X.shape[:2], -1).view(float)
        run_kernel("curve_values", curves.slope if is_slope else curves.ratio, *kinds, parts)
        return values

    def output_scale(self, level_mw: Array) -> Array:
        """The outputs over the signal at unit power, for levels (bs · antenna,). Only a quantiser has gain control."""
        return np.where(self.is_quantised.ravel(), self.gain.ravel(), np.sqrt(level_mw))

    def quantize(self, x: Array) -> Array:
        """Return the ADCs' outputs for samples (draw, bs, antenna, time) of unit power."""
        if len(self.kinds) == 1:
            return self.kinds[0].quantize(x)
        outputs = np.empty_like(x)
        for kind, adc in enumerate(self.kinds):
            antennas = self.kind_of == kind
            outputs[:, antennas] = adc.quantize(x[:, antennas])
        return outputs
