from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import FLOOR_MW, rayleigh, textbook
from scipy.io import savemat

import onebit_mc as ob
from onebit_mc.network.files.channel_file import ChannelArray, ChannelFile, FileDraws

H = np.array([rayleigh(seed, np.full((2, 3), 40), 4) for seed in range(5)])  # (realization, bs, antenna, ue)
STORED, AXES = H.transpose(2, 3, 0, 1), ["antenna", "ue", "realization", "bs"]
PAIRS = np.stack([STORED.real, STORED.imag], -1)
PARTS = xr.Dataset({"re": (AXES, STORED.real), "im": (AXES, STORED.imag)})


def compound(values):
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


def hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["csi/H"] = values


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("H", data=compound(STORED.T)).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


FORMS = {
    "native.npy": (lambda path: np.save(path, STORED), None),
    "pair.npy": (lambda path: np.save(path, PAIRS.astype(">f8")), None),
    "one.npz": (lambda path: np.savez_compressed(path, H=STORED, note="text"), None),
    "two.npz": (lambda path: np.savez(path, a=STORED.real, b=STORED.imag), ["a", "b"]),
    "v5.mat": (lambda path: savemat(path, {"H": STORED, "f": 28e9}), "H"),
    "v73.mat": (matlab_73, None),
    "native.h5": (lambda path: hdf5(path, STORED), "/csi/H"),
    "compound.h5": (lambda path: hdf5(path, compound(STORED)), None),
    "three.nc": (lambda path: PARTS.to_netcdf(path, format="NETCDF3_CLASSIC"), ["re", "im"]),
    "four.nc": (lambda path: PARTS.to_netcdf(path), ["re", "im"]),
}


def read_all(path, **keys):
    with ExitStack() as stack:
        array = ChannelArray(ChannelFile(path=str(path), **keys), stack)
        draws = FileDraws(array, array.shape[3], seed=0)
        return np.array([draws.draw(i)[0] for i in range(draws.capacity)])


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_channels_and_is_refused_when_cut_off(name):
    save, variable = FORMS[name]
    save(name)
    np.testing.assert_array_equal(read_all(name, variable=variable, axes=AXES), H)
    Path(name).write_bytes(Path(name).read_bytes()[:-200])
    with pytest.raises(ValueError, match=f"{name}.* cut off"):
        read_all(name, variable=variable, axes=AXES)


def test_further_axes_splitting_and_scaling():
    np.save("h.npy", np.stack([0 * H, H], 1).reshape(5, 2, 8, 3))
    keys = {"axes": ["realization", "subcarrier", "antenna", "ue"], "index": {"subcarrier": 1}, "num_bs": 2}
    np.testing.assert_allclose(read_all("h.npy", gain_db=20, **keys), 10 * H)
    assert np.mean(abs(read_all("h.npy", normalize=True, gain_db=-100, **keys)) ** 2) * 1e10 == pytest.approx(1)
    with pytest.raises(ValueError, match=r"channel\.index\.subcarrier=0"):
        read_all("h.npy", axes=keys["axes"])


def test_packed_netcdf_values_are_unpacked_and_fill_values_are_gaps():
    packed = {"dtype": "int16", "scale_factor": 1e-9, "_FillValue": -32768}
    PARTS.where(PARTS.realization != 1).to_netcdf("h.nc", encoding={"re": packed, "im": packed})
    kept = read_all("h.nc", variable=["re", "im"], axes=AXES, drop_nan="realization")
    np.testing.assert_allclose(kept, H[[0, 2, 3, 4]], atol=1e-9, rtol=0)


def test_gaps_are_refused_with_their_place():
    np.save("h.npy", np.where(np.arange(H.size).reshape(H.shape) == 2 * 24 + 12 + 5, np.nan, H))
    with pytest.raises(ValueError, match=r"realization 2, bs 1, antenna 1, ue 2; channel\.drop_nan=realization"):
        read_all("h.npy", axes=["realization", "bs", "antenna", "ue"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, r"holds H \(4, 3, 5, 2\), R \(3, 3\)\n.*channel.variable=H"),
        ({"variable": "H"}, r"H \(4, 3, 5, 2\).*\n.*channel.axes=\["),
        ({"variable": "H", "axes": ["ue", "ue", "bs", "antenna"]}, "once each"),
        ({"variable": "R", "axes": ["antenna", "ue"]}, "is real"),
    ],
)
def test_nothing_is_guessed(keys, words):
    np.savez("h.npz", H=STORED, R=np.eye(3))
    with pytest.raises(ValueError, match=words):
        read_all("h.npz", **keys)


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled():
    np.save("h.npy", np.array([Trap()]))
    with pytest.raises(ValueError, match="no numeric array"):
        read_all("h.npy", axes=["ue"])
    assert not Path("unpickled").exists()


def test_an_impossible_size_is_refused():
    with open("h.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**7, 10**7)})
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("H", (10**7, 10**7), complex, chunks=(8, 8))
    for name in ("h.npy", "h.h5"):
        with pytest.raises(ValueError, match="more than it can hold"):
            read_all(name, axes=["antenna", "ue"])


def test_subsets_of_ues_never_repeat():
    np.save("h.npy", rayleigh(0, np.ones((1, 6)), 2)[0])
    with ExitStack() as stack:
        array = ChannelArray(ChannelFile(path="h.npy", axes=["antenna", "ue"]), stack)
        subsets = [tuple(FileDraws(array, 2, seed=0).draw(i)[1]) for i in range(15)]
        assert len(set(subsets)) == 15
        assert sorted(np.ravel(subsets[:3])) == list(range(6))
        with pytest.raises(ValueError, match="realizations=15 or fewer"):
            FileDraws(array, 2, seed=0).draw(15)


def test_a_study_on_a_file():
    savemat("mes données.mat", {"H": STORED})
    study = ["channel=file", "channel.path=mes données.mat", f"channel.axes=[{','.join(AXES)}]", "scenario.num_ues=3"]
    results = ob.run(None, [*study, "realizations=5", "output=run"])
    expected = [textbook(h, 10 ** (p / 10), FLOOR_MW)[3] for h, p in zip(H, results.power_dbm.values, strict=True)]
    np.testing.assert_allclose(results.sindr, expected, rtol=1e-9)
    with pytest.raises(ValueError, match="realizations=6 is more than the 5"):
        ob.run(None, [*study, "realizations=6"])

    savemat("mes données.mat", {"H": 1e4 * STORED})
    with (
        pytest.warns(UserWarning, match="probably relative"),
        pytest.raises(ValueError, match=r"content of channel\.path"),
    ):
        ob.run(None, [*study, "realizations=5", "output=run"])
    with pytest.raises(ValueError, match="has changed"):
        ob.trial(results, realization=0)
