"""What trained solvers and detectors return and hold: single precision, tensors, archives and other scales."""

import numpy as np
import pytest
from helpers import from_cell, write

import onebit_mc as ob

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 2, "engine": "inline"}
QAM = TINY | {"symbols": "qam16", "symbols.count": 200, "scenario.num_antennas": 32, "receiver": "few_bit"}
LINK = ob.Uplink(1e-5 * np.random.default_rng(0).normal(size=(1, 4, 2, 2)) @ [1, 1j])


@pytest.mark.parametrize("level_dbm", range(31))
def test_single_precision_rounding_is_clipped_at_every_limit(level_dbm):
    power, noise = 10 ** (level_dbm / 10), 10 ** (-9 - level_dbm / 10)
    rounded = [10 ** (np.float32(10 * np.log10(level)) / np.float32(10)) for level in (power, noise)]
    fixed = ob.FixedPower(LINK, power_mw=power, noise_floor_mw=noise).solution(*rounded)
    assert (fixed.power_mw == power).all() and fixed.noise_mw == noise
    problem = ob.MaxMin(LINK, max_power_mw=power, noise_floor_mw=noise, optimize_noise=True)
    solution = problem.solution([rounded[0], -1e-7 * power], rounded[1])
    assert solution.power_mw[0] <= power and solution.power_mw[1] == 0 and solution.noise_mw >= noise
    assert problem.solution(1.001 * power).status == problem.solution(power, 0.999 * noise).status == "failed"


def test_tensors_with_a_gradient_or_a_conjugate_bit():
    torch = pytest.importorskip("torch")

    def solver(problem):
        share = torch.tensor([0.5, 0.25], requires_grad=True)
        return problem.solution(share * torch.from_numpy(problem.max_power_mw), info={"loss": share.sum()})

    def detector(block):
        return torch.from_numpy(ob.detectors.ML().detect(block).conj()).requires_grad_().conj()

    results = ob.run(overrides=QAM | {"solver": solver}, sweep={"detector": {"torch": detector, "ml": "ml"}})
    np.testing.assert_allclose(10 ** (results.power_dbm[0, 0] / 10), [50, 25])
    np.testing.assert_array_equal(*results.bit_errors.values)
    assert (results.loss == 0.75).all()


@pytest.mark.parametrize("given_as", ["object", "name"])
def test_an_open_archive_in_a_solvers_globals(given_as):
    code = "import numpy as np\nWEIGHTS = np.load('w.npz')\ndef mine(problem): return problem.solution(WEIGHTS['mw'])"
    write("learned.py", code)
    for power_mw in (10.0, 1.0):
        np.savez("w.npz", mw=power_mw)
        solver = from_cell(code)["mine"] if given_as == "object" else "learned.mine"
        assert ob.run(overrides=TINY | {"solver": solver}).power_dbm.max() == pytest.approx(10 * np.log10(power_mw))


def test_an_archives_attribute_proxy_gets_a_clear_error():
    np.savez("w.npz", mw=1.0)
    code = "import numpy as np\nW = np.load('w.npz').f\ndef mine(problem): return problem.solution(W.mw)"
    with pytest.raises(ValueError, match="the global W cannot be pickled"):
        ob.run(overrides=TINY | {"solver": from_cell(code)["mine"]})


def least_squares(block):
    return block.outputs / block.gain @ np.linalg.pinv(block.channel).T


@pytest.mark.parametrize("scale", [10**0.5, 0.5])
@pytest.mark.parametrize("detect", [least_squares, ob.detectors.NearML().detect])
def test_a_detector_with_another_scale_is_warned_of(detect, scale):
    with pytest.warns(UserWarning, match="mean power is 1"):
        ob.run(overrides=QAM | {"detector": lambda block: scale * detect(block)})


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("snr_db", [-25, -10, 0, 30])
def test_a_detector_with_the_right_scale_is_not_warned_of(snr_db):
    study = QAM | {"problem": "fixed_power", "problem.snr_db": snr_db, "realizations": 10}
    results = ob.run(overrides=study, sweep={"detector": {"soft": least_squares, "hard": "near_ml"}})
    assert (results.status == "solved").all()


@pytest.mark.parametrize("engine", ["inline", "local"])
def test_a_detector_with_the_wrong_shape_stops_the_run(engine):
    detectors = {"linear": "linear", "transposed": lambda block: least_squares(block).T}
    with pytest.raises(ValueError, match=r"must return estimates \(symbol, ue\)"):
        ob.run(overrides=QAM | {"engine": engine}, sweep={"detector": detectors})


@pytest.mark.parametrize("engine", ["inline", "local"])
def test_randomness_that_ignores_the_seed_is_warned_of(engine):
    from scipy.stats import qmc

    def multistart(problem):
        return problem.solution(100 * qmc.LatinHypercube(2).random(1)[0])

    with pytest.warns(UserWarning, match="computed twice.*solver=multistart"):
        ob.run(overrides=TINY | {"engine": engine}, sweep={"solver": {"joint": "joint", "mine": multistart}})


@pytest.mark.parametrize(
    ("lines", "repeats"),
    [
        ("rng = np.random.default_rng(0); mw = rng.integers(1, 9)", True),
        ("mw = np.random.default_rng(seed=0).integers(1, 9)", True),
        ("mw = np.random.randint(1, 9) * np.random.default_rng(0).random()", True),
        ("mw = [np.random.default_rng(ue).integers(1, 9) for ue in range(2)]", True),
        ("mw = np.random.default_rng(np.random.randint(2**31)).integers(1, 9)", False),
        ("seed = np.random.randint(2**31); mw = np.random.default_rng(seed).integers(1, 9)", False),
    ],
)
def test_a_generator_with_a_fixed_seed_is_warned_of(lines, repeats, recwarn):
    solver = from_cell(f"import numpy as np\ndef mine(problem): {lines}; return problem.solution(mw)")["mine"]
    ob.run(overrides=TINY | {"solver": solver})
    assert any("the same numbers" in str(warning.message) for warning in recwarn) == repeats


@pytest.mark.parametrize("shape", [(1, 4, 6), (3, 700, 2)])
def test_check_solver_at_one_size(shape):
    def trained(problem):
        assert problem.link.h.shape == shape
        return ob.solvers.Joint().solve(problem)

    ob.check_solver(trained, num_bs=shape[0], num_antennas=shape[1], num_ues=shape[2])


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ({"problem": "fixed_power", "problem.ebno_db": 5}, "6.02 dB for 16-QAM"),
        ({"EbN0": 5}, "6.02 dB for 16-QAM"),
        ({"waveform": "ofdm", "waveform.delay_spread": 1e-7}, "waveform.taps"),
        ({"problem.max_power_mw": 100}, "max_power_dbm\\? It is not in mW"),
        ({"problem": "fixed_power", "problem.evm_db": 3}, "known: "),
    ],
)
def test_a_key_for_another_quantity_gets_the_conversion(overrides, advice):
    with pytest.raises(ValueError, match=advice):
        ob.run(overrides=overrides)


def test_an_energy_model_without_circuit_power_has_no_most_efficient_power():
    free = {f"energy.{key}": 0 for key in ("adc_fj_per_step", "antenna_mw", "ue_mw", "fronthaul_w_per_gbps")}
    study = TINY | {"energy": "walden"} | free
    with pytest.raises(ValueError, match="consumes 0 W"):
        ob.run(overrides=study | {"problem": "energy_efficiency"})
    assert np.allclose(ob.run(overrides=study | {"solver": "full_power"}).consumed_power_w, 0.2 / 0.4)
