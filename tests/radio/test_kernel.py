"""The compiled kernel against the plain forms of its steps."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import FLOOR_MW, ROOT, SMALL, rayleigh, shell
from hypothesis import given
from hypothesis import strategies as st

import onebit_mc as ob
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.links.distortion import Distortion, rows_of
from onebit_mc.radio.links.precision import Accuracy
from onebit_mc.radio.links.room import kept_room

ADCS = [ob.adc.OneBit(), ob.adc.LloydMax(3), ob.adc.Uniform(6), ob.adc.Quantizer([-0.6, 0.6], [-1, 0, 1])]
SHAPES = {"seed": st.integers(0, 10**6), "N": st.integers(1, 70), "K": st.integers(1, 9), "adc": st.sampled_from(ADCS)}


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def scaled_channel(rng, N, K, snr_db):
    h = gaussian(rng, N, K) * np.sqrt(10 ** (snr_db / 10) / (2 * K))
    received = 1 + np.vecdot(h, h).real
    return h / np.sqrt(received)[:, None], 1 / received


def plain_covariance(adc, G, noise):
    """D, of noise and distortion."""
    X = G @ G.conj().T
    np.fill_diagonal(X, 0)
    C = X.copy()
    adc.law(C.view(float))
    return C - X + np.diag(noise + adc.distortion)


def plain_slopes(adc, G):
    """law' - 1 at each part of X, off the diagonal."""
    X = G @ G.conj().T
    np.fill_diagonal(X, 0)
    S = np.empty_like(X)
    adc.slope(X.view(float), S.view(float))
    S -= 1 + 1j
    np.fill_diagonal(S, 0)
    return S


def by_parts(A, B):
    return A.real * B.real + 1j * A.imag * B.imag


def plain_sindr(adc, G, noise):
    inner = np.eye(G.shape[1]) + G.conj().T @ np.linalg.solve(plain_covariance(adc, G, noise), G)
    return 1 / np.linalg.inv(inner).diagonal().real - 1


@given(**SHAPES, snr_db=st.floats(-20, 45), rough=st.booleans())
def test_the_distortion_matrix(seed, N, K, adc, snr_db, rough):
    rng = np.random.default_rng(seed)
    G, noise = scaled_channel(rng, N, K, snr_db)
    D, distortion = (
        plain_covariance(adc, G, noise),
        Distortion(FrontEnd(adc, 1, N), G, noise, Accuracy.rough if rough else Accuracy.sindr),
    )
    tolerance = 1e-4 if rough else 1e-11
    np.testing.assert_allclose(np.tril(distortion.lower_triangle()), np.tril(D), rtol=0, atol=tolerance)


@given(**SHAPES, snr_db=st.floats(-20, 30))
def test_slopes_for_any_combiners(seed, N, K, adc, snr_db):
    rng = np.random.default_rng(seed)
    G, noise = scaled_channel(rng, N, K, snr_db)
    U, W = gaussian(rng, 2, N, K) / np.sqrt(N)
    S, distortion = plain_slopes(adc, G), Distortion(FrontEnd(adc, 1, N), G, noise, Accuracy.derivatives)
    changes = np.array([by_parts(S, np.outer(g, g.conj())) for g in G.T])
    by_ue, by_antenna = distortion.slopes(W)
    np.testing.assert_allclose(by_ue, np.einsum("ik,lij,jk->kl", W.conj(), changes, W).real, rtol=0, atol=1e-7)
    np.testing.assert_allclose(by_antenna, (W.conj() * (changes.sum(axis=0) @ W)).real, rtol=0, atol=1e-7)
    mixed = 2 * np.einsum("ik,lij,jk->l", U.conj(), changes, W).real
    np.testing.assert_allclose(distortion.weighted_slopes(np.hstack([U, W]), np.hstack([W, U])), mixed, atol=1e-7)


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize(("N", "K", "snr_db"), [(130, 1, 10), (251, 2, 15), (256, 4, 3), (600, 4, 12), (500, 7, 0)])
def test_the_iteration_converges_by_itself_to_nine_digits(adc, N, K, snr_db):
    G, noise = scaled_channel(np.random.default_rng(N), N, K, snr_db)
    table, room = FrontEnd(adc, 1, N).table, kept_room(4 * (N + 32) ** 2).view(np.float32)
    distortion = np.full(N, adc.distortion)
    for accuracy, tolerance in ((Accuracy.sindr, 1e-9), (Accuracy.rough, 2e-5)):
        arguments = table.single.ratio, table.double.ratio, distortion, rows_of(G), noise, accuracy.value, room
        W, DW, found = run_kernel("iterate", *arguments)
        assert found
        sindr = run_kernel("combined", rows_of(G), W, DW)[-1]
        np.testing.assert_allclose(sindr, plain_sindr(adc, G, noise), rtol=tolerance)


@given(seed=SHAPES["seed"], adc=SHAPES["adc"], K=st.integers(1, 5), snr_db=st.floats(-20, 60), direct=st.floats(0, 1))
def test_any_adc_at_any_snr_on_correlated_channels(seed, adc, K, snr_db, direct):
    rng = np.random.default_rng(seed)
    rays = np.exp(1j * np.outer(range(300), rng.normal(0, 0.05, K)))
    h = ((1 - direct) * gaussian(rng, 300, K) + direct * rays) * 10 ** (snr_db / 20 - rng.random(K))
    received = 1 + np.vecdot(h, h).real
    expected = plain_sindr(adc, h / np.sqrt(received)[:, None], 1 / received)
    np.testing.assert_allclose(ob.Uplink(h[None], adc).sindr(1, 1), expected, rtol=1e-9)


def test_a_law_with_a_kink_is_followed_and_so_is_a_change_to_it():
    class Kinked:
        gain, correlated, bend = 1.0, True, 0.1

        @property
        def distortion(self):
            return self.bend * (1 - 0.4375)

        def law(self, x):
            x += self.bend * np.sign(x) * np.maximum(abs(x) - 0.4375, 0)

    adc, h = Kinked(), gaussian(np.random.default_rng(0), 20, 2)
    link, received = ob.Uplink(h[None], adc), 1 + np.vecdot(h, h).real
    for adc.bend in (0.1, 0.2):
        expected = plain_sindr(adc, h / np.sqrt(received)[:, None], 1 / received)
        np.testing.assert_allclose(link.sindr(1, 1), expected, rtol=1e-9)


def own_adc(law, distortion):
    return SimpleNamespace(gain=0.8, distortion=distortion, correlated=True, law=law)


@pytest.mark.parametrize(
    ("law", "distortion", "message"),
    [
        (np.arcsin, 0.571, "overwrite"),
        (lambda x: None, 0.571, "overwrite"),
        (lambda x: np.multiply(2 / np.pi, np.arcsin(x), out=x), 0.571, "divide it by gain"),
        (ob.adc.OneBit().law, 0.363, "must agree"),
    ],
)
def test_the_usual_slips_in_a_law_are_refused(law, distortion, message):
    with pytest.raises(ValueError, match=message):
        ob.Uplink(np.ones((1, 2, 1)), own_adc(law, distortion))


def test_more_distortion_than_the_law_has_is_warned_of():
    with pytest.warns(UserWarning, match="independent between antennas"):
        ob.Uplink(np.ones((1, 2, 1)), own_adc(ob.adc.OneBit().law, 1.571))


@pytest.mark.parametrize("power", [0, 1e-15, 1e-40, 1e-90, 1e-150])
def test_a_vanishing_power_keeps_its_digits(power):
    link = ob.Uplink(gaussian(np.random.default_rng(0), 1, 128, 2))
    limit = link.sindr([1e-12, 0.3], 1)[0] / 1e-12
    assert link.sindr([power, 0.3], 1)[0] == pytest.approx(limit * power, rel=2e-9, abs=0)


@pytest.mark.parametrize("combiner", ["mmse", "zf"])
@pytest.mark.parametrize("lowest", [0, -1])
def test_steering_is_exact_for_the_weighted_sum_and_the_row_sums(combiner, lowest):
    rng = np.random.default_rng(0)
    link = ob.Uplink(rayleigh(0, rng.uniform(15, 80, (6, 20)), 8), combiner=combiner)
    power, noise, weights = rng.uniform(1, 30, 20), np.full(6, FLOOR_MW), rng.uniform(lowest, 1, 20)
    exact = link.sindr_and_jacobian(power, noise)[1]
    steering = link._evaluate(power, noise, accuracy=Accuracy.derivatives).steering(lambda guess: weights)
    np.testing.assert_allclose(weights @ steering, weights @ exact, atol=1e-10)
    np.testing.assert_allclose(steering.sum(axis=1), 0, atol=1e-10)  # the paper's Remark 1
    assert 1e-6 < abs(steering - exact).max() < 0.3


@pytest.mark.parametrize("saving", [False, True])
def test_joint_ends_as_well_by_steering_as_by_the_exact_jacobian(saving):
    class Exact(ob.Uplink):
        def sindr_and_jacobian(self, *levels, rough=False):
            return super().sindr_and_jacobian(*levels, rough=rough)

    h = rayleigh(1, np.random.default_rng(1).uniform(10, 120, (12, 16)), 8)
    limits = {"max_power_mw": 100, "noise_floor_mw": FLOOR_MW, "optimize_noise": True}
    scores = []
    for link in (ob.Uplink(h), Exact(h)):
        solution = ob.solvers.Joint().solve(
            ob.MinPower(link, target=3, **limits) if saving else ob.MaxMin(link, **limits)
        )
        scores.append(10 * np.log10(solution.power_mw.sum() if saving else solution.sindr.min()))
    assert scores[0] == pytest.approx(scores[1], abs=0.002)


@pytest.mark.slow
def test_two_first_runs_compile_once_where_the_package_cannot_be_written_and_on_narrow_vectors():
    shutil.copytree(ROOT / "onebit_mc", "site/onebit_mc", ignore=shutil.ignore_patterns("__pycache__"))
    Path("site/onebit_mc/radio/kernel/__pycache__").touch()  # a file in the folder's place stops even root
    h = rayleigh(0, np.full((2, 3), 40), 101)
    np.save("h.npy", h)
    code = "import numpy, onebit_mc; print(*onebit_mc.Uplink(numpy.load('h.npy')).sindr(10, 3e-10))"
    settings = {"PYTHONPATH": "site", "XDG_CACHE_HOME": str(Path("cache").resolve()), "NUMBA_CPU_NAME": "generic"}
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | settings
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) for _ in range(2)]
    outputs, errors = zip(*(run.communicate(timeout=300) for run in runs), strict=True)
    assert "".join(errors).count("Compiling") in (1, 2)  # the two may share the work
    assert outputs[0] == outputs[1]
    np.testing.assert_allclose(np.array(outputs[0].split(), float), ob.Uplink(h).sindr(10, 3e-10), rtol=1e-9)
    assert list(Path("cache").rglob("*.nbc"))


def test_commands_that_only_read_never_load_it():
    ob.run(None, [*SMALL, "realizations=2", "solver=joint,full_power", "output=run"])
    code = "from onebit_mc.cli import main; import sys; main(['plot', 'run']); main(['compare', 'run'])"
    assert shell(f"python -c \"{code}; print('numba' in sys.modules)\"").endswith("False\n")
