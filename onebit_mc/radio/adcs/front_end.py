"""The ADCs of a network, antenna by antenna. Links and estimators know an ADC model only in this form."""

from functools import cached_property

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Uncorrelated, check_adc, has_gain_control, is_built_in
from onebit_mc.radio.adcs.law_table import LawTable, table_for_kinds
from onebit_mc.radio.adcs.mixed import Mixed, kinds_at
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.units import Array


class FrontEnd:
    """The ADC of each antenna in a network. A single ADC model for all antennas is the case of one kind.

    Attributes:
        kinds: The distinct ADCs.
        kind_of: Each antenna's ADC, as an index into `kinds`, (bs, antenna).
        gain: The Bussgang gains, (bs, antenna).
        distortion: The distortion power divided by gain², (bs, antenna).
        is_quantised: Whether the antenna's ADC adds distortion, (bs, antenna).
        quantises: Whether any antenna's ADC adds distortion.
        correlated: Whether the distortion is correlated between any antennas.
        is_frozen: Whether all ADCs are built in, and so immutable. A user's model may change after it has been read.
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
        """The table of the correlation functions between all antennas, for the compiled kernel."""
        return table_for_kinds(self.kinds, self.kind_of)

    @cached_property
    def has_gain_control(self) -> Array:
        """Whether each ADC's output depends on the scale of its input, (bs, antenna)."""
        return np.array([has_gain_control(kind) for kind in self.kinds])[self.kind_of]

    def excess(self, X: Array, row_kinds: Array, column_kinds: Array) -> Array:
        """Return the distortion's correlation law(X) - X, for complex input correlations X (row, column, ...).

        `row_kinds` and `column_kinds` index the two ADCs of each entry, and broadcast to (row, column).
        """
        ratios = self._curve_at(X, row_kinds, column_kinds, is_slope=False)
        ratios.real *= X.real
        ratios.imag *= X.imag
        return ratios

    def excess_slopes(self, X: Array, row_kinds: Array, column_kinds: Array) -> Array:
        """Return the derivative law'(x) - 1 at the real and imaginary parts of X. The arguments are as for `excess`."""
        return self._curve_at(X, row_kinds, column_kinds, is_slope=True)

    def _curve_at(self, X: Array, row_kinds: Array, column_kinds: Array, *, is_slope: bool) -> Array:
        """Look up e(x) / x, or e'(x) if `is_slope`, at the real and imaginary parts of X, where e(x) = law(x) - x."""
        if not self.correlated:
            return np.zeros(X.shape, complex)
        values = np.array(X, complex, order="C")
        kinds = (np.broadcast_to(each, X.shape[:2]) for each in (row_kinds, column_kinds))
        curves = self.table.double
        parts = values.reshape(*X.shape[:2], -1).view(float)
        run_kernel("curve_values", curves.slope if is_slope else curves.ratio, *kinds, parts)
        return values

    def output_scale(self, level_mw: Array) -> Array:
        """Return the factor from each ADC's unit-power input to its output, for received powers (bs · antenna,).

        A quantiser has gain control, so its factor is the Bussgang gain. An ideal ADC has none, so its factor is the
        received amplitude.
        """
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
