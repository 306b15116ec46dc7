"""The generalised mutual information (GMI), which is the achievable rate of bit-interleaved coded modulation.

With m bits per symbol, and λ a bit's LLR, negated if the bit sent was 0,

    GMI = max over s ≥ 0 of  m (1 - mean log2(1 + exp(-s λ))).

The scale s is known only at the end. So the LLRs are collected in a histogram with logarithmic bins, whose size does
not depend on the number of symbols. Each bin stands for its mean, which overestimates the GMI by less than 0.001 bit.
"""

import numpy as np
from scipy.special import expit

from onebit_mc.units import Array

BINS_PER_OCTAVE = 16
OCTAVES = 32  # the histogram's range on either side of |LLR| = 1; an LLR beyond that range is clipped
BINS_PER_SIGN = 2 * OCTAVES * BINS_PER_OCTAVE + 1
BATCH_SIZE = 2**15  # LLRs that are gathered before they enter the histogram
FIRST_STEP = 20  # the first bisection step, in octaves; with the later steps it covers the LLRs' range
SIGNIFICANT = 6  # the excess of wrong LLR signs, in standard deviations, that counts as significant
BISECTIONS = 13  # the number of bisection steps on log2 s, which find s to within 1 %


class GmiMeter:
    """A histogram of the LLRs of one trial, from which each UE's GMI is computed."""

    def __init__(self, num_ues: int, bits_per_symbol: int) -> None:
        self._num_ues, self._bits = num_ues, bits_per_symbol
        self._counts, self._sums = np.zeros((2, num_ues * 2 * BINS_PER_SIGN))
        self._waiting: list[Array] = []
        self._num_waiting = 0

    def add(self, llrs: Array, sent_bits: Array) -> None:
        """Add LLRs and the bits that were sent, both (symbol, ue, bit)."""
        self._waiting.append(llrs * (2 * sent_bits - 1))
        self._num_waiting += llrs.size
        if self._num_waiting >= BATCH_SIZE:
            self._flush()

    def _flush(self) -> None:
        """Move the buffered LLRs into the histogram."""
        if not self._waiting:
            return
        signed = np.concatenate(self._waiting).clip(-(2.0**OCTAVES), 2.0**OCTAVES)
        self._waiting, self._num_waiting = [], 0
        octaves = np.log2(np.maximum(abs(signed), 2.0**-OCTAVES)) + OCTAVES
        bins = (BINS_PER_OCTAVE * octaves + 0.5).astype(np.intp)
        bins += BINS_PER_SIGN * ((signed < 0) + 2 * np.arange(self._num_ues)[:, None])
        self._counts += np.bincount(bins.ravel(), minlength=len(self._counts))
        self._sums += np.bincount(bins.ravel(), signed.ravel(), minlength=len(self._sums))

    @property
    def has_reversed_sign(self) -> bool:
        """Whether significantly more LLRs favour the wrong bit than the right one."""
        self._flush()
        right, wrong = self._counts.reshape(-1, 2, BINS_PER_SIGN)[..., 1:].sum(axis=(0, 2))  # the first bin holds 0
        return bool(wrong - right > SIGNIFICANT * np.sqrt(right + wrong))

    def gmi(self) -> Array:
        """Return each UE's GMI in bit/symbol, (ue,)."""
        self._flush()
        filled = np.flatnonzero(self._counts)
        ue = filled // (2 * BINS_PER_SIGN)
        counts, sums = self._counts[filled], self._sums[filled]
        llrs = sums / counts

        # The rate is concave in s, so the sign of its derivative tells on which side the best s lies.
        log_scale, step = np.zeros(self._num_ues), float(FIRST_STEP)
        for _ in range(BISECTIONS):
            derivative = np.bincount(ue, sums * expit(-np.exp2(log_scale)[ue] * llrs))
            log_scale += np.where(derivative < 0, -step, step)
            step /= 2
        loss = np.bincount(ue, counts * np.logaddexp(0, -np.exp2(log_scale)[ue] * llrs)) / np.bincount(ue, counts)
        return self._bits * np.maximum(1 - loss / np.log(2), 0)
