"""Links with estimates, many draws, clusters and local combining."""

import tracemalloc

import numpy as np
import pytest
from plain_links import ADCS, bound, channels, covariances, dft

import onebit_mc as ob
from onebit_mc.radio.links.link import evaluate
from onebit_mc.radio.symbols.sending import Symbols

POWER, NOISE = np.array([1.0, 2.0, 0.5]), np.array([0.2, 0.6, 0.3])
CLUSTERS = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]], bool)
UNEQUAL_CLUSTERS = np.array([[1, 1, 1], [1, 0, 1], [1, 0, 0]], bool)


def network(adc, *, draws=4, antennas=5, independent=False, length=4, pilot_mw=2.0):
    rng = np.random.default_rng(0)
    R = covariances(0, 3, antennas, 3)
    if independent:
        R = R * np.eye(antennas)[..., None]
    estimator = ob.Estimator(R, dft(length, np.arange(3) % length), power_mw=pilot_mw, noise_mw=NOISE, adc=adc)
    h = channels(rng, R, draws)
    return h, estimator.estimate(h, rng), estimator.error


def assert_jacobian(link):
    levels = np.concatenate([POWER, NOISE])
    steps = np.exp(1e-4 * np.eye(6))
    rises = [np.log(link.sindr(*np.split(levels * s, 2)) / link.sindr(*np.split(levels / s, 2))) for s in steps]
    sindr, jacobian = link.sindr_and_jacobian(POWER, NOISE)
    assert jacobian == pytest.approx(np.transpose(rises) / 2e-4, abs=1e-5)
    rough = evaluate(link, POWER, NOISE, rough=True)
    assert rough.sindr == pytest.approx(sindr, rel=1e-4)
    assert rough.steering(lambda guess: np.ones(3)) == pytest.approx(jacobian, abs=2e-3)
    assert rough.gradient(np.array([1, -2, 0.5])) == pytest.approx([1, -2, 0.5] @ jacobian, abs=2e-3)


@pytest.mark.parametrize("serving", [None, CLUSTERS], ids=["all", "clusters"])
@pytest.mark.parametrize("fusion", ["central", "lsfd", "sum"])
@pytest.mark.parametrize("combiner", ["mmse", "mr", "zf", "mmse_unaware", "textbook_mr", "textbook_zf"])
@pytest.mark.parametrize("adc", ADCS)
def test_the_ergodic_bound_and_its_jacobian(adc, combiner, fusion, serving):
    adc, options = ADCS[adc], {"combiner": combiner, "fusion": fusion, "serving": serving}
    h, estimate, error = network(adc)
    estimated, known = (
        ob.ErgodicUplink(h, adc, estimate=estimate, error=error, **options),
        ob.ErgodicUplink(h, adc, **options),
    )
    assert estimated.sindr(POWER, NOISE) == pytest.approx(bound(h, estimate, error, adc, POWER, NOISE, **options))
    assert known.sindr(POWER, NOISE) == pytest.approx(bound(h, h, 0 * error, adc, POWER, NOISE, **options))
    assert_jacobian(estimated)
    assert_jacobian(known)


@pytest.mark.parametrize("options", [{}, {"serving": CLUSTERS}, {"fusion": "sum"}], ids=["all", "clusters", "sum"])
@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("combiner", ["mmse", "mr", "zf", "mmse_unaware", "textbook_mr", "textbook_zf"])
@pytest.mark.parametrize("adc", ADCS)
def test_what_is_believed_and_delivered_in_one_draw(adc, combiner, independent, options):
    adc, options = ADCS[adc], options | {"combiner": combiner}
    h, estimate, error = network(adc, draws=1, independent=independent)
    believed = ob.Uplink(estimate[0], adc, error=error, **options)
    delivered = ob.Uplink(h[0], adc, estimate=estimate[0], error=error, **options)
    for link, truth in ((believed, None), (delivered, h)):
        sindr = link.sindr(POWER, NOISE)
        assert sindr == pytest.approx(bound(truth, estimate, error, adc, POWER, NOISE, **options))
        assert link.sindr(POWER, NOISE, weights=link.weights(POWER, NOISE)) == pytest.approx(sindr)
        assert_jacobian(link)
    least_mse = 1 / (1 + believed.sindr(POWER, NOISE))
    assert believed.mse(POWER, NOISE, weights=believed.weights(POWER, NOISE)) == pytest.approx(least_mse)
    assert (delivered.mse(POWER, NOISE) > 1 / (1 + delivered.sindr(POWER, NOISE))).all()


@pytest.mark.parametrize("fusion", ["central", "lsfd"])
@pytest.mark.parametrize(
    ("adc", "draws", "antennas", "serving", "num_batches"),
    [
        # Error blocks of any size, against the kernel's tiles.
        *[("one_bit", 4, antennas, None, 1) for antennas in (1, 2, 7, 16, 19, 40)],
        # Any number of draws, against the kernel's packs.
        *[
            (adc, draws, antennas, UNEQUAL_CLUSTERS, 1)
            for adc in ("one_bit", "ideal")
            for draws, antennas in ((3, 1), (17, 3), (37, 6), (2, 9), (20, 45))
        ],
        ("two_bits", 50, 40, None, 2),  # 32 draws fill a batch
    ],
)
def test_the_ergodic_bound_for_any_number_of_antennas_and_draws(adc, draws, antennas, serving, num_batches, fusion):
    h, estimate, error = network(ADCS[adc], draws=draws, antennas=antennas)
    options = {"fusion": fusion, "serving": serving}
    link = ob.ErgodicUplink(h, ADCS[adc], estimate=estimate, error=error, **options)
    assert len(link._batches) == num_batches
    assert link.sindr(POWER, NOISE) == pytest.approx(bound(h, estimate, error, link.adc, POWER, NOISE, **options))
    assert_jacobian(link)


def test_the_believed_covariance_holds_the_error():
    _, estimate, error = network(ADCS["one_bit"], draws=1)
    H = estimate[0, 0]
    received = ob.Uplink(estimate[0], error=error).bussgang(POWER, NOISE).received
    assert received[:5, :5] == pytest.approx((H * POWER) @ H.conj().T + error[0] @ POWER + NOISE[0] * np.eye(5))


@pytest.mark.parametrize("fusion", ["central", "lsfd", "sum"])
@pytest.mark.parametrize("adc", ["one_bit", "two_bits", "ideal"])
def test_symbols_through_pilots_estimates_and_quantiser_meet_the_bound(adc, fusion):
    h, estimate, error = network(ADCS[adc], draws=200, length=2)
    link = ob.ErgodicUplink(h, ADCS[adc], estimate=estimate, error=error, fusion=fusion, serving=CLUSTERS)
    measured = Symbols(alphabet="gaussian", count=60_000).measure(link, POWER, NOISE, np.random.default_rng(1))
    assert measured.sindr == pytest.approx(link.sindr(POWER, NOISE), rel=0.05)  # about 4 standard errors


def test_qam_is_detected_with_the_believed_gain_and_not_the_true_one():
    h = np.random.default_rng(0).normal(size=(1, 16, 1, 2)) @ [1, 1j]
    link = ob.Uplink(h, ob.adc.Ideal(), estimate=1j * h)  # turned by a right angle, which costs no SINDR
    measured = Symbols(alphabet="qpsk", count=1000).measure(link, np.ones(1), np.ones(1), np.random.default_rng(1))
    assert measured.sindr > 10
    assert measured.errors == 1000


def test_many_bits_tend_to_ideal():
    def sindr(adc):
        h, estimate, error = network(adc, draws=300)
        return ob.ErgodicUplink(h, adc, estimate=estimate, error=error, fusion="lsfd").sindr(POWER, NOISE)

    losses = [1 - sindr(ob.adc.LloydMax(bits)) / sindr(ob.adc.Ideal()) for bits in (2, 4, 6)]
    assert (np.diff(losses, axis=0) < 0).all()
    assert abs(losses[-1]).max() < 0.02


def test_long_clean_pilots_tend_to_perfect_knowledge():
    adc = ob.adc.Ideal()
    h, estimate, error = network(adc, length=64, pilot_mw=1e6)
    known = ob.ErgodicUplink(h, adc).sindr(POWER, NOISE)
    assert ob.ErgodicUplink(h, adc, estimate=estimate, error=error).sindr(POWER, NOISE) == pytest.approx(
        known, rel=1e-3
    )


@pytest.mark.parametrize("adc", ADCS)
def test_one_draw_of_a_known_channel_is_the_papers_link_also_at_a_high_snr(adc):
    h, _, _ = network(ADCS[adc], draws=1)
    noise = 1e-9 * NOISE
    sindr, jacobian = ob.ErgodicUplink(h, ADCS[adc]).sindr_and_jacobian(POWER, noise)
    expected = ob.Uplink(h[0], ADCS[adc]).sindr_and_jacobian(POWER, noise)
    assert sindr == pytest.approx(expected[0], rel=1e-6)
    assert jacobian == pytest.approx(expected[1], abs=1e-4)


@pytest.mark.parametrize("fusion", ["central", "lsfd", "sum"])
@pytest.mark.parametrize("combiner", ["mmse", "mr", "zf"])
def test_a_silent_ue_has_no_sindr_and_the_others_their_limit(combiner, fusion):
    h, estimate, error = network(ADCS["two_bits"])
    link = ob.ErgodicUplink(h, ADCS["two_bits"], estimate=estimate, error=error, combiner=combiner, fusion=fusion)
    silent, faint = (link.sindr_and_jacobian([1, power, 1], NOISE) for power in (0, 1e-14))
    assert silent[0] == pytest.approx(faint[0], abs=1e-9)
    assert silent[1][::2] == pytest.approx(faint[1][::2], abs=1e-5)
    assert np.isfinite(silent[1]).all()


@pytest.mark.parametrize("fusion", ["central", "lsfd"])
def test_zero_forcing_takes_parallel_estimates_as_one_direction(fusion):
    h, estimate, error = network(ADCS["one_bit"])
    estimate[..., 2] = 0.5j * estimate[..., 0]
    three = ob.ErgodicUplink(h, estimate=estimate, error=error, combiner="zf", fusion=fusion)
    assert_jacobian(three)
    W = ob.Uplink(estimate[0], error=error, combiner="zf").weights(POWER, NOISE)
    effective = ob.Uplink(estimate[0], error=error).bussgang(POWER, NOISE).gain[:, None] * estimate[0].reshape(-1, 3)
    assert (abs(W.conj().T @ effective) > 1e-9).tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1]]


def test_memory_holds_the_draws_and_no_matrix_for_each():
    h = np.random.default_rng(0).normal(size=(40, 2, 128, 1, 2)) @ [1, 1j]
    link = ob.ErgodicUplink(h, estimate=h, error=np.ones((2, 1)))
    link.sindr(1, 1)  # the room for one matrix is kept from call to call
    tracemalloc.start()
    link.sindr_and_jacobian(1, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * h.nbytes  # a matrix per draw would be 256 times


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda h: ob.ErgodicUplink(h[0]), r"\(draw, bs, antenna, ue\)"),
        (lambda h: ob.ErgodicUplink(h, error=np.ones((3, 3))), "error= needs estimate="),
        (lambda h: ob.ErgodicUplink(h, estimate=h[:2]), "shape of h"),
        (lambda h: ob.ErgodicUplink(h, fusion="local"), "one of central, lsfd, sum"),
        (lambda h: ob.ErgodicUplink(h[:, :, :2], fusion="sum", combiner="zf"), "3 UEs with 2 antennas"),
        (lambda h: ob.Uplink(h[0], fusion="lsfd"), "needs an ErgodicUplink"),
        (lambda h: ob.Uplink(h[0], error=np.ones((2, 3))), "to fit h"),
        (lambda h: ob.Uplink(h[0], serving=np.tril(np.ones((3, 3)), -1)), "UE 2 no BS"),
        (lambda h: ob.Uplink(h[0], serving=2), "mask"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make(network(ADCS["one_bit"])[0])


@pytest.mark.parametrize("fusion", ["central", "lsfd"])
@pytest.mark.parametrize("combiner", ["mmse", "mr"])
def test_with_many_ues_steering_is_exact_for_the_weighted_sum_and_the_row_sums(combiner, fusion):
    rng = np.random.default_rng(0)
    R = covariances(0, 4, 6, 14)
    estimator = ob.Estimator(R, dft(8, np.arange(14) % 8), power_mw=1, noise_mw=0.3)
    h = channels(rng, R, 8)
    link = ob.ErgodicUplink(
        h, estimate=estimator.estimate(h, rng), error=estimator.error, combiner=combiner, fusion=fusion
    )
    power, noise, weights = rng.uniform(0.2, 2, 14), np.full(4, 0.5), rng.uniform(-1, 1, 14)
    point = evaluate(link, power, noise, rough=False)
    exact, steering = point.jacobian(), point.steering(lambda guess: weights)
    assert point.gradient(weights) == pytest.approx(weights @ exact, abs=1e-5)
    assert weights @ steering == pytest.approx(weights @ exact, abs=1e-5)
    assert steering.sum(axis=1) == pytest.approx(0, abs=1e-5)
    assert 1e-4 < abs(steering - exact).max() < 0.1 * abs(exact).max()  # it is a guess, and a useful one


def test_a_cluster_of_ideal_adcs_keeps_its_digits_at_any_snr():
    h, _, _ = network(ADCS["ideal"], draws=1)
    link = ob.Uplink(h[0], ADCS["ideal"], serving=CLUSTERS)
    for noise in 10.0 ** np.arange(-14, 0):
        alone = [ob.Uplink(h[0, bs], ADCS["ideal"]).sindr(POWER, noise)[ue] for ue, bs in enumerate(CLUSTERS.T)]
        assert link.sindr(POWER, noise) == pytest.approx(alone, rel=1e-7)
