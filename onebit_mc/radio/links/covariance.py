"""The covariance C of the ADCs' outputs, divided by their Bussgang gains, within each of some BS groups.

There are two back ends with the same methods. `DenseCovariance` builds the matrices in a compiled kernel.
`LowRankCovariance` needs no matrices, and is for ADCs whose distortion is uncorrelated. Arrays are as in `received`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.law_table import Curves
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.kernel.arguments import Signal, pack_bytes
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.links.antenna_spectra import AntennaSpectra
from onebit_mc.radio.links.low_rank import LowRankCovariance, signal_growth
from onebit_mc.radio.links.pairs import Groups
from onebit_mc.radio.links.precision import FEW_UES, ROUGH_DIAGONAL, ROUGH_NOISE
from onebit_mc.radio.links.received import NO_BLOCKS, Received, real_products
from onebit_mc.radio.links.room import kept_room
from onebit_mc.units import Array

# The sizes below count the antennas of a group. They change only the run time, and come from measurements.
ANTENNAS_PER_DRAW = 12  # up to this, one draw per vector lane is faster, although few draws leave lanes empty
CACHED_ANTENNAS = 128  # beyond this, one matrix for each lane no longer fits in the CPU's cache
CACHED_ENTRIES = 2**18  # beyond this many entries, the matrices of all subcarriers together do not fit in the cache
FEW_ANTENNAS = 16  # up to this, the exact Jacobian costs no more than the rest of an evaluation
MANY_ANTENNAS = 64  # beyond this, the low-rank form is faster than the kernel
MIN_SIGNAL_FRACTION = 1e-12  # a signal below this fraction of an antenna's power is lost in rounding
FAINT_NOISE = 1e-6  # a fraction of an antenna's power, below which a dense C would keep fewer than nine digits


def covariance_of(received: Received, groups: Groups) -> "Covariance":
    """Return a received signal's output covariance within the BS groups, in dense or low-rank form."""
    if received.front.correlated:
        return DenseCovariance(received, groups)
    num_ues, antennas = len(received.power_mw), groups.most_bs * received.scale.shape[1]
    is_one_sample = received.channel.own[0, 0].size == 1
    if len(groups) == 1 and (is_one_sample or num_ues <= FEW_UES):  # the kernel would not repay its compile time
        return LowRankCovariance(received, groups)
    is_nearly_singular = received.front.least_distortion + received.least_noise_share < FAINT_NOISE
    if antennas > num_ues and (antennas > MANY_ANTENNAS or is_nearly_singular):
        return LowRankCovariance(received, groups)
    return DenseCovariance(received, groups)


class DenseCovariance:
    """The covariance C of the ADCs' outputs, computed as full matrices by the compiled kernels.

    In every method, `rough` allows single precision, provided that the noise is not lost in its rounding errors.
    """

    def __init__(self, received: Received, groups: Groups) -> None:
        self.received = received
        self.groups = groups
        self._pairs = received.pairs
        _, num_antennas, self._num_subcarriers, num_draws = received.channel.own.shape
        self._antennas = antennas = groups.most_bs * num_antennas
        fits_in_cache = antennas <= CACHED_ANTENNAS and self._num_subcarriers * antennas**2 <= CACHED_ENTRIES
        self._draw_per_lane = fits_in_cache and antennas <= ANTENNAS_PER_DRAW * num_draws
        self.has_cheap_jacobian = groups.most_ues <= FEW_UES or antennas <= FEW_ANTENNAS

        channel = received.channel
        self._spectra = AntennaSpectra(received) if channel.grid.fft_size > 1 else None
        self._diagonal = self._spectra.output() if self._spectra else 1 + received.distortion
        diagonal = np.full(channel.H[:, 0].shape, self._diagonal)
        self._signal = Signal(
            channel.H, received.amplitude, received.scale, received.error_blocks, diagonal, channel.grid.bins
        )

    @cached_property
    def _allows_single_precision(self) -> bool:
        """Whether noise and distortion are strong enough to work with C in single precision."""
        received = self.received
        if received.least_noise_share <= ROUGH_NOISE:
            return False
        is_coarse = received.front.least_distortion > ROUGH_DIAGONAL
        return is_coarse or (received.distortion + received.floor_share).min() > ROUGH_DIAGONAL

    def _curves(self, rough: bool) -> Curves:
        """Return the tabulated correlation function and its derivative, in the precision to work in."""
        table = self.received.front.table
        return table.single if rough and self._allows_single_precision else table.double

    def _kernel_arguments(self) -> tuple[Any, ...]:
        """Return the arguments that all covariance kernels share: signal, BS groups and memory layout."""
        return self._signal, self.groups.table, self._draw_per_lane

    def mmse(self, *, rough: bool) -> Array:
        """Return the MMSE combiners C⁻¹ g_k."""
        return self.solve(self.received.own_g, rough=rough)

    def solve(self, V: Array, *, rough: bool) -> Array:
        """Return C⁻¹ V, at a cost of N³ per subcarrier and draw for a group of N antennas."""
        solved = new_buffer(V.shape, complex)
        room = kept_room(pack_bytes(self._num_subcarriers * (self._antennas + 4), self._antennas, self._draw_per_lane))
        if not run_kernel("solve", self._curves(rough).ratio, *self._kernel_arguments(), V, solved, room):
            raise np.linalg.LinAlgError(
                "the covariance of the ADCs' outputs is singular, because the SNR is too high for floating-point "
                "precision: lower the transmit power or raise the noise power"
            )
        return solved

    def without_own(self, W: Array, gains: Array, *, rough: bool, is_mmse: bool) -> Array:
        """Return (C - g_k g_k^H) w_k, which leaves out the UE's own signal.

        Args:
            gains: The combined gains w_k^H g_k, (ue, subcarrier, draw).
            is_mmse: Whether W is the result of `mmse`, so that C w_k is g_k.
        """
        own_g, own_gains = self.received.own_g, gains.conj()[self._pairs.ue, None]
        if is_mmse:
            return own_g * (1 - own_gains)
        product = new_buffer(W.shape, complex)
        run_kernel("products", self._curves(rough).ratio, *self._kernel_arguments(), W, product)
        product += self._diagonal[self._pairs.bs] * W
        product -= own_g * own_gains
        return product

    def forms_by_bs(self, W: Array, *, rough: bool) -> Array:
        """Return w_b^H C_bc w_c for each UE and all BSs b, c of its cluster, summed over samples, (ue, b, c)."""
        pairs, size = self._pairs, self.groups.most_bs
        lower = np.zeros((pairs.num_ues, size, size), complex)
        run_kernel("forms_by_bs", self._curves(rough).ratio, *self._kernel_arguments(), W, lower)
        forms = lower + lower.conj().mT
        by_diagonal = np.vecdot(W.reshape(len(W), -1), (self._diagonal[pairs.bs] * W).reshape(len(W), -1))
        forms[pairs.ue, pairs.place, pairs.place] += by_diagonal.real
        return forms

    def growth(self, U: Array, W: Array, *, parallel: bool, rough: bool, summed: bool = False) -> Array:
        """Return the Jacobian of Re u_k^H C w_k with respect to the ln powers and ln noise, for fixed u and w.

        It costs N²K² per subcarrier and draw. A UE's power adds g_l g_l^H and its estimation errors to the inputs'
        correlation X. Powers and noise also raise the antennas' received powers. If one of these grows by a fraction δ,
        gain control shrinks its row and its column of X by δ/2 each. C then changes by the derivative of the
        correlation function times dX, entry by entry.

        Args:
            parallel: Whether each u_k is a real multiple of w_k, which saves work.
            summed: Whether only the sum of the rows must be right, which costs N²K.
        """
        received, num_ues = self.received, self._pairs.num_ues
        by_power = np.zeros((num_ues, num_ues))
        by_error = NO_BLOCKS
        if len(received.error_blocks):
            by_error = np.zeros((len(W), *received.error_blocks.shape[1:]), complex)
        by_level = self._off_diagonal_growth(U, W, parallel, rough, summed, by_power, by_error)
        if len(by_error):
            by_power += 2 * received.through_error_blocks(by_error)  # the kernel covers the lower triangle only
        if not parallel:
            by_power /= 2
        if self._spectra:
            diagonal_by_level, diagonal_by_power = self._spectra.growth(real_products(U, W))
            by_level += diagonal_by_level.sum(axis=2, keepdims=True)
            by_power += diagonal_by_power
        jacobian = received.through_levels(by_level)
        jacobian[:, :num_ues] += by_power
        return jacobian

    def guessed_growth(self, U: Array, W: Array, *, parallel: bool, rough: bool) -> Array:
        """Return an approximate Jacobian of Re u_k^H C w_k for fixed u and w, at a cost of N²K.

        Each row's sum and the derivatives with respect to the noise levels are exact. So is a power's effect without
        the distortion. Scaling all powers together gives the distortion's total derivative at each antenna, which is
        divided among the UEs in proportion to their power there.
        """
        received, num_ues = self.received, self._pairs.num_ues
        by_level = self._off_diagonal_growth(U, W, parallel, rough, False, np.zeros((0, 0)), NO_BLOCKS)
        if self._spectra:
            by_level += self._spectra.growth(real_products(U, W))[0].sum(axis=2, keepdims=True)
        by_power, by_antenna = signal_growth(self.groups, [group.channels(received.G) for group in self.groups], U, W)
        signal_fraction = 1 - (received.noise_mw[:, None, None, None] / received.level_mw)[self._pairs.bs]
        remainder = -by_level - by_antenna.sum(axis=2, keepdims=True)
        jacobian = received.through_levels(by_level)
        shared = received.through_levels(remainder / np.maximum(signal_fraction, MIN_SIGNAL_FRACTION))
        jacobian[:, :num_ues] += by_power + shared[:, :num_ues]
        return jacobian

    def _off_diagonal_growth(
        self, U: Array, W: Array, parallel: bool, rough: bool, summed: bool, by_power: Array, by_error: Array
    ) -> Array:
        """Differentiate Re u_k^H C w_k through the off-diagonal entries of C, by the kernel `growth`.

        The derivatives with respect to the logarithm of each antenna's received power are returned. The others are
        added to `by_power` and `by_error`.
        """
        shrinking = np.zeros(W[:, :, :1].shape)
        slope = self._curves(rough).slope
        run_kernel("growth", slope, *self._kernel_arguments(), U, W, parallel, summed, shrinking, by_power, by_error)
        return shrinking * (-1 if parallel else -0.5)


Covariance = DenseCovariance | LowRankCovariance
