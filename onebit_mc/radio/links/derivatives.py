"""The Jacobian of any link's SINDRs with respect to the powers and noise levels, by reverse-mode differentiation.

With SINDR = |a|² / unwanted as in `evaluation`,

    d ln SINDR = 2 (1 + SINDR) Re(da / a) - d mean(w^H C w) / unwanted.

Three quantities in it depend on the powers and noise levels:

1. The output covariance C. This part is expensive, and is left to the covariance's `growth`.
2. The effective channel g, which is proportional to √(ρ_k / level).
3. The combiners w, which follow the signal that the receiver assumes. MMSE combiners with perfect CSI maximise an
   instantaneous SINDR, and the LSFD weights maximise the ergodic one, so their own change has no effect.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from onebit_mc.radio.links.covariance import Covariance
from onebit_mc.radio.links.precision import Accuracy, with_exact_sum
from onebit_mc.radio.links.received import real_products
from onebit_mc.units import Array

if TYPE_CHECKING:
    from onebit_mc.radio.links.evaluation import Batch, Evaluation


class _Form(NamedTuple):
    """One term factor_k · Re u_k^H dC w_k of d ln SINDR_k. The factor is (ue, subcarrier or 1, 1)."""

    covariance: Covariance
    factor: Array
    U: Array
    W: Array


class Derivatives:
    """The derivatives of one evaluation's SINDRs with respect to the powers and noise levels.

    They have about five digits. For one narrowband draw with `Accuracy.derivatives`, they are exact to rounding.
    """

    def __init__(self, evaluation: "Evaluation") -> None:
        self._evaluation = evaluation
        self._pairs = pairs = evaluation.processing.pairs
        is_one_sample = evaluation.subcarrier_sindr.shape[1] * evaluation.num_averaged == 1
        self._is_exact = is_one_sample and evaluation.accuracy is Accuracy.derivatives
        self._rough = evaluation.allows_single_precision and not self._is_exact
        self._weight = _weight_of_each_sample(evaluation)
        self._per_wanted = np.divide(
            self._weight, evaluation.wanted, out=np.zeros_like(evaluation.wanted), where=evaluation.wanted != 0
        )

        self._forms: list[_Form] = []
        self._direct = np.zeros((pairs.num_ues, pairs.num_ues + pairs.num_bs))  # the Jacobian without the forms
        by_own_power = evaluation.num_averaged * (self._weight * (1 + evaluation.subcarrier_sindr)).sum(axis=(1, 2))
        self._direct[:, : pairs.num_ues] = np.diag(by_own_power)
        for batch in evaluation.batches:
            self._add_batch(batch)

    def _add_batch(self, batch: "Batch") -> None:
        """Add one batch of draws to the Jacobian, and collect its expensive covariance terms for later."""
        evaluation, pairs = self._evaluation, self._pairs
        self._forms.append(_Form(batch.covariance, -self._weight / evaluation.unwanted, batch.W, batch.W))
        by_gain = ((1 + evaluation.subcarrier_sindr) * self._per_wanted)[pairs.ue, None]
        by_true_level = -real_products(batch.W, by_gain * batch.true.own_g)

        is_stationary = batch.is_true_mmse and evaluation.num_averaged == 1
        if not is_stationary:
            gradient = self._gradient_by_combiners(batch)
            before_factors = gradient if batch.factors is None else batch.factors.conj() * gradient
            by_believed_level, U = batch.combining.backpropagate(before_factors, rough=not self._is_exact)
            if U is not None:
                factor = np.full((pairs.num_ues, 1, 1), -2.0)
                self._forms.append(_Form(batch.combining.covariance, factor, U, batch.combining.W))
            if batch.undoes_gain:  # the combiners carry the factor √(true level / assumed level)
                has_gain_control = batch.true.front.has_gain_control[pairs.bs, :, None, None]
                along_w = real_products(gradient, batch.W) * has_gain_control
                by_true_level += along_w
                by_believed_level -= along_w
            self._direct += batch.believed.through_levels(by_believed_level)
        self._direct += batch.true.through_levels(by_true_level)

    def _gradient_by_combiners(self, batch: "Batch") -> Array:
        """Return ∂ ln SINDR / ∂w*, which is (1 + SINDR) g / a - C w / unwanted with the large terms cancelled."""
        wanted, ue = self._evaluation.wanted, self._pairs.ue
        per_unwanted = self._weight * (wanted != 0) / self._evaluation.unwanted
        along_g = self._per_wanted - (batch.gains - wanted).conj() * per_unwanted
        return along_g[ue, None] * batch.true.own_g - per_unwanted[ue, None] * batch.others

    def jacobian(self) -> Array:
        """Return ∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs), at a cost of N²K² per sample."""
        return self._direct + sum(self._jacobian_of_term(form) for form in self._forms)

    def gradient(self, weights: Array) -> Array:
        """Return the weighted sum λᵀ J of the Jacobian's rows, for weights λ (ue,), at a cost of N²K per sample."""
        return weights @ self._direct + sum(self._gradient_of_term(form, weights) for form in self._forms)

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """Return an approximate Jacobian at a cost of N²K, in which one weighted sum of the rows, λᵀ J, is exact.

        `weigh` chooses λ (ue,) from a first approximation. With few UEs or antennas the exact Jacobian is as cheap,
        and is returned.
        """
        cheap = [form for form in self._forms if form.covariance.has_cheap_jacobian]
        expensive = [form for form in self._forms if not form.covariance.has_cheap_jacobian]
        jacobian = self._direct + sum(self._jacobian_of_term(form) for form in cheap)
        if not expensive:
            return jacobian
        guess = jacobian + sum(self._jacobian_of_term(form, guessed=True) for form in expensive)
        weights = weigh(guess)
        exact = weights @ jacobian + sum(self._gradient_of_term(form, weights) for form in expensive)
        return with_exact_sum(guess, weights, exact)

    def _jacobian_of_term(self, form: _Form, *, guessed: bool = False) -> Array:
        """Return one covariance term's contribution to the Jacobian, approximated if `guessed` is set."""
        growth = form.covariance.guessed_growth if guessed else form.covariance.growth
        U = form.factor[self._pairs.ue, None] * form.U
        return growth(U, form.W, parallel=form.U is form.W, rough=self._rough)

    def _gradient_of_term(self, form: _Form, weights: Array) -> Array:
        """Return one covariance term's contribution to the weighted sum λᵀ J of the Jacobian's rows."""
        U = (weights[:, None, None] * form.factor)[self._pairs.ue, None] * form.U
        return form.covariance.growth(U, form.W, parallel=form.U is form.W, rough=self._rough, summed=True).sum(axis=0)


def _weight_of_each_sample(evaluation: "Evaluation") -> Array:
    """Return the weight (ue, subcarrier, 1) with which a change in one sample enters ln SINDR_k."""
    sindr = evaluation.subcarrier_sindr
    if sindr.shape[1] == 1:
        return np.full(sindr.shape, 1 / evaluation.num_averaged)
    # The weight follows from differentiating ln(1 + effective SINDR) = mean of ln(1 + SINDR) over the subcarriers.
    effective = evaluation.sindr[:, None, None]
    to_effective = np.divide(1 + effective, effective, out=np.zeros(effective.shape), where=effective > 0)
    return to_effective * sindr / (1 + sindr) / sindr.shape[1]
