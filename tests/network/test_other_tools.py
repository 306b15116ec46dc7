"""Channels, positions and gains as other tools save them."""

import re
import sys
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, rayleigh, write
from matlab_files import Structs, cells, save_octave, save_v5, save_v73
from scipy.io import savemat

import onebit_mc as ob
from onebit_mc.network.files.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.network.gain_table import GainTable
from onebit_mc.network.scenarios import Positions
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.store import load_plan

H = rayleigh(0, np.full((2, 12), 40), 4)  # (bs, antenna, ue)
GAINS = np.array([[-80.5, -91.25, -100.0], [-95.0, -70.5, -88.75]])
QUICK = ["solver=full_power", "engine=inline", "realizations=1"]
MATLAB = pytest.mark.parametrize("save", [save_v5, save_v73, save_octave])


def read(path, axes=None, **keys):
    """The first snapshot, with all its UEs."""
    with ExitStack() as stack:
        array = ChannelArray(ChannelFile(path=path, axes=axes and axes.split(), **keys), stack)
        return FileDraws(array, array.shape[3], seed=0).draw(0)[0]


def assert_close(a, b):
    np.testing.assert_allclose(a, b, rtol=1e-9, strict=True)


def in_paths(h, count):
    """With a last axis of that many paths, whose sum is h."""
    shares = np.arange(1, count + 1) * np.exp(1j * np.arange(count))
    return h[..., None] * shares / shares.sum()


@MATLAB
def test_structs_and_cells_beside_a_string(save):
    columns = [H[:, :, ue] for ue in range(12)]
    paths = [in_paths(H[..., 0], 3), H[..., 1], np.zeros((0, 0))]  # MATLAB leaves out a last axis of length 1
    workspace = {
        "note": "measured on Monday",
        "fc": 3.5e9,
        "H": H,
        "data": {"inner": {"H": H}, "fc": 1.0},
        "users": cells(columns),
        "links": cells([H[bs, :, ue : ue + 1] for bs in range(2) for ue in range(12)], (2, 12)),
        "ue": Structs({"h": column} for column in columns),
        "rays": cells(paths),
        "single": cells([np.array([[1j, 2j]]), 2.0]),
    }
    save("w.mat", workspace)
    assert_close(read("w.mat", "bs antenna ue", variable="H"), H)
    assert_close(read("w.mat", "bs antenna ue time", variable="data/inner/H"), H)
    assert_close(read("w.mat", "ue bs antenna", variable="users/*"), H)
    assert_close(read("w.mat", "bs antenna", variable="users/10"), H[..., 9:10])
    assert_close(read("w.mat", "bs ue antenna tx", variable="links/*/*"), H)
    assert_close(read("w.mat", "bs ue antenna", variable="links/*/*"), H)
    assert_close(read("w.mat", "ue antenna path", variable="single/*", sum_over="path"), np.array([[[3j, 2 + 0j]]]))
    assert_close(read("w.mat", "ue bs antenna", variable="ue/*/h"), H)
    assert_close(read("w.mat", "ue bs antenna path", variable="rays/*", sum_over="path"), H[..., :3] * [1, 1, 0])
    with pytest.raises(ValueError, match=r"users/\* \(12 of \(2, 4\)\)") as error:
        read("w.mat", "ue")
    assert "data/inner/H (2, 4, 12)" in str(error.value)
    assert "note" not in str(error.value)


@MATLAB
def test_a_scalar_is_never_proposed(save):
    save("w.mat", {"fc": 3.5e9, "K": 4.0, "users": cells([H[0, :1, :2], H[1, :1, :2]])})
    with pytest.raises(ValueError, match=r"as in 'channel.variable=users/\*'"):
        read("w.mat", "ue")
    save("w.mat", {"fc": 3.5e9, "K": 4.0})
    with pytest.raises(ValueError, match="single numbers, and no channel"):
        read("w.mat", "ue")


def test_octave_keeps_its_raw_names_and_older_results_from_it_are_flagged():
    save_octave("w.mat", {"H": H[0]})
    words = ["channel=file", "channel.path=w.mat", "channel.variable=H/value", "channel.axes=[antenna,ue]"]
    results = ob.run(None, [*QUICK, *words, "scenario.num_ues=12"])
    assert_close(ob.trial(results, realization=0).link.h, H[:1])
    points = load_plan(results.encoding["source"]).points
    assert "order of axes" in corrected_since(
        xr.Dataset(attrs={"environments": '[{"onebit_mc": "0.1.0"}]'}), lambda: points
    )
    write("w.txt", "# Created by Octave 7.3.0\n# name: H\n")
    with pytest.raises(ValueError, match="save -v7"):
        read("w.txt", "ue")


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_files_own_names_are_used_and_not_contradicted(file_format):
    parts = np.stack([H.real, H.imag], axis=-1).transpose(2, 0, 1, 3)
    xr.Dataset({"h": (("users", "AP", "antenna", "ri"), parts)}).to_netcdf("h.nc", format=file_format)
    assert_close(read("h.nc"), H)
    assert_close(read("h.nc", "ue bs antenna"), H)
    assert_close(read("h.nc", "ue bs antenna part"), H)
    for wrong in ("antenna bs ue", "ue antenna bs", "realization bs antenna", "ue antenna"):
        with pytest.raises(ValueError, match=r"channel.axes=\[ue,bs,antenna\]"):
            read("h.nc", wrong)


def test_what_may_be_meant_in_two_ways_is_refused():
    square = H[0, :, :4]
    halves = {"re": (("antenna", "ue"), square.real), "im": (("ue", "antenna"), square.imag.T)}
    xr.Dataset(halves | {"two": (("antenna", "ue", "polarization"), np.ones((4, 4, 2)))}).to_netcdf("h.nc")
    with pytest.raises(ValueError, match="order of axes"):
        read("h.nc", variable=["re", "im"])
    with pytest.raises(ValueError, match="the channel is real"):
        read("h.nc", variable="two")
    for bs, ue in np.ndindex(2, 3):
        np.save(f"bs{bs}_ue{ue}.npy", H[bs, :, ue, None])
    with pytest.raises(ValueError, match=r"channel\.axes=\[\?,\?,\?,\?\]"):
        read("bs*_ue*.npy", "bs ue antenna")


def test_parts_anywhere_planar_arrays_and_sums():
    parts = np.stack([H.real, H.imag])
    np.save("first.npy", parts)
    np.save("planar.npy", np.moveaxis(parts, 0, 2).reshape(2, 2, 2, 2, 12))
    np.save("paths.npy", in_paths(H, 5))
    assert_close(read("first.npy", "part bs antenna ue"), H)
    assert_close(read("planar.npy", "bs antenna antenna part ue"), H)
    assert_close(read("paths.npy", "bs antenna ue path", sum_over="path"), H)
    assert_close(read("paths.npy", "bs antenna ue part", index={"part": 1}), in_paths(H, 5)[..., 1])
    with pytest.raises(ValueError, match=r"add channel.sum_over=path$"):
        read("paths.npy", "bs antenna ue path")
    with pytest.raises(ValueError, match="must have a real and an imaginary entry"):
        read("first.npy", "antenna bs part ue")


def test_a_file_or_a_group_for_each():
    with h5py.File("groups.h5", "w") as file:
        for ue in range(12):
            rays = in_paths(H[..., ue], ue + 1)
            file[f"ue{ue}/re"], file[f"ue{ue}/im"] = rays.real, rays.imag
            for bs in range(2):
                np.save(f"bs{bs}_ue{ue}.npy", H[bs, :, ue])
    assert_close(read("groups.h5", "ue bs antenna path", variable=["ue*/re", "ue*/im"], sum_over="path"), H)
    assert_close(read("bs*_ue*.npy", "bs ue antenna"), H)
    assert_close(read("bs*_ue*.npy", "ue antenna"), np.hstack(H)[None])
    assert_close(read(["bs1_ue3.npy", "bs0_ue3.npy"], "bs antenna"), H[::-1, :, 3:4])
    with pytest.raises(ValueError, match=r"channel.variable=\[ue\*/re,ue\*/im\]"):
        read("groups.h5", "ue")
    np.save("bs0_ue5.npy", H[0, :3, 5])
    with pytest.raises(ValueError, match=r"bs0_ue5.npy gives the shape \(3,\)"):
        read("bs0_ue*.npy", "ue antenna")
    Path("bs1_ue7.npy").unlink()
    with pytest.raises(ValueError, match="do not fill a grid of 2 × 12"):
        read("bs*_ue*.npy", "bs ue antenna")
    with pytest.raises(ValueError, match="matches no file"):
        read("none*.npy", "ue")


def test_stacked_files_count_by_their_content_and_lie_beside_their_study():
    Path("data").mkdir()
    for bs in range(2):
        np.save(f"data/bs{bs}.npy", H[bs])
    for path in ("'bs*'", "[bs0.npy, bs1.npy]"):
        study = (
            f"defaults: [config, override channel: file, _self_]\nchannel: {{path: {path}, axes: [bs, antenna, ue]}}"
        )
        results = ob.run(write("data/study.yaml", study), [*QUICK, "scenario.num_ues=12"])
        assert_close(ob.trial(results, realization=0).link.h, H)
    np.save("data/bs1.npy", 2 * H[1])
    with pytest.raises(ValueError, match="has changed"):
        ob.trial(results, realization=0)


def test_ues_that_no_antenna_hears_are_dropped_snapshot_by_snapshot():
    h = np.stack([H, H, H])
    h[0, ..., :9] = h[1, ..., 1:] = h[2, ..., 3:] = 0
    np.save("h.npy", h)
    words = [*QUICK, "channel=file", "channel.path=h.npy", "channel.axes=[realization,bs,antenna,ue]"]
    words += ["scenario.num_ues=3", "realizations=2"]
    with pytest.warns(UserWarning, match="no antenna hears 29 of its 36 UEs.*channel.drop_silent=true"):
        assert "no antenna hears" in ob.run(None, words).message.values[1]
    with pytest.warns(UserWarning, match="dropped 29"), pytest.warns(UserWarning, match="skipped 1 snapshot"):
        results = ob.run(None, [*words, "channel.drop_silent=true"])
    assert results.file_ue.values.tolist() == [[9, 10, 11], [0, 1, 2]]
    assert results.snapshot.values.tolist() == [0, 2]


def test_a_run_states_its_shape_both_readings_of_a_scale_and_the_keys_without_effect(cli):
    np.save("h.npy", 1e6 * H)
    words = ["run", *QUICK, "channel=file", "channel.path=h.npy", "channel.axes=[bs,antenna,ue]"]
    _, out, err = cli(*words, "scenario.num_antennas=128", "pathloss=cell_free")
    assert out.startswith("network: 2 BSs of 4 antennas, and 4 UEs\nh.npy has 1 snapshot of 12 UEs\n")
    for expected in ("noise_floor_dbm=0", "channel.gain_db=", "scenario.num_antennas has no effect", "pathloss has no"):
        assert expected in err
    assert "warning" not in cli(*words, "scenario.noise_floor_dbm=0", "scenario.num_ues=2")[2]


def test_a_sound_file_is_not_called_damaged_for_a_library_that_is_missing(monkeypatch):
    save_octave("w.mat", {"H": H})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="needs a library that fails to import"):
        read("w.mat", "bs antenna ue")


@MATLAB
def test_positions_and_gains_in_a_workspace(save):
    ue = np.arange(15.0).reshape(5, 3)
    save("w.mat", {"AP": np.array([[1 + 2j], [3 + 4j]]), "rx": ue.T, "beta": GAINS, "note": "text"})
    layout = Positions(bs="w.mat", bs_variable="AP", ue="w.mat", ue_variable="rx").draw(None)
    assert layout.bs_m.tolist() == [[1, 2, 0], [3, 4, 0]]
    assert_close(layout.ue_m, ue)
    assert_close(GainTable(path="w.mat", variable="beta").gain_db, GAINS)
    with pytest.raises(ValueError, match=r"scenario.bs_variable=NAME"):
        Positions(bs="w.mat", ue=[[0, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "-80.5,-91.25,-100\n-95,-70.5,-88.75\n",
        "# gains\n-80.5 -91.25 -1e2\n\n−95 -70.5 -88.75",
        "Gains in dB\nBS;UE 1;UE 2;UE 3\nnorth;-80,5;-91,25;-100\nsouth;-95;-70,5;-88,75\n;;;\n",
        ",0,1,2\n0,-80.5,-91.25,-100.0\n1,-95.0,-70.5,-88.75\n",
        "bs_id,3,7,20\n11,-80.5,-91.25,-100\n15,-95,-70.5,-88.75\n",
        "site,a,b,c\n11,-80.5,-91.25,-100\n15,-95,-70.5,-88.75\n",
        ",Unnamed: 0,0,1,2\n0,0,-80.5,-91.25,-100\n1,1,-95,-70.5,-88.75\n",
        "BS 1,-80.5,-91.25,-100\nBS 2,-95,-70.5,-88.75\n",
        "0,1,2\n-80.5,-91.25,-100.0\n-95.0,-70.5,-88.75\n",
        "bs\ta\tb\tc\n101\t-80.5\t-91.25\t-100\n205\t-95\t-70.5\t-88.75\n",
    ],
)
def test_a_gain_table_as_people_save_it(text):
    assert_close(GainTable(path=str(write("gains.csv", text))).gain_db, GAINS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-9,2e-10\n3e-8,1e-11\n", "seems to hold linear gains"),
        (",BS1,BS2\nUE1,-80,-90\nUE2,-70,-60\n", "has a row per UE"),
        ("-80,-90\n-70\t\n-1,-2", "line 2: 1 gains, not 2"),
        ("ue_id,north,south\n4,-80,-90\n9,-70,-60\n", "has a row per UE"),
        ("bs,ue,gain_db\n0,0,-80\n0,1,-70\n", "has a row per link"),
        ("3,7,12\n-80,-90,-85\n", "first row .* may be ids or gains"),
        ("3,-80\n7,-90\n12,-85\n", "first column .* may be ids or gains"),
        ("-80,-90\n-70,n/a\n", "'n/a' must be a plain number"),
        (",-90,-85\n-70,-60,-75\n", "line 1: '' must be a plain number"),
    ],
)
def test_a_gain_table_that_cannot_be_trusted(text, message):
    with pytest.raises(ValueError, match=message):
        GainTable(path=str(write("gains.csv", text)))


def test_a_study_on_a_gain_table_beside_its_file():
    Path("data").mkdir()
    savemat("data/gains.mat", {"gains": GAINS})
    study = write(
        "data/study.yaml", "defaults: [config, override scenario: gain_table, _self_]\nscenario: {path: gains.mat}"
    )
    results = ob.run(study, [*QUICK, "scenario.num_antennas=4000", "receiver=ideal"])
    assert_close(results.gain_db.values[0], GAINS)
    assert "ue_x_m" not in results
    assert 10 * np.log10(ob.trial(results, realization=0).link.mean_gain) == pytest.approx(GAINS, abs=0.3)
    with pytest.raises(ValueError, match="has no positions or angles"):
        ob.run(study, [*QUICK, "channel=correlated"])
    with pytest.warns(UserWarning, match="if it holds path losses, turn their sign"):
        ob.run(overrides={"scenario": "gain_table", "scenario.path": -GAINS, "realizations": 1, "engine": "inline"})


def test_a_plugins_own_key_called_path_stays_as_it_was_typed():
    write(
        "data/walk.py",
        """
        import onebit_mc as ob

        class Walk:
            def __init__(self, path):
                assert path == "north.csv"

            def draw(self, rng):
                return ob.Layout([[0, 0]], [[30, 0]], 4)
        """,
    )
    write("data/scenario/walk.yaml", "_target_: walk.Walk\npath: north.csv")
    write("data/scenario/north.csv", "1")
    study = write("data/study.yaml", "defaults: [config, override scenario: walk, _self_]")
    assert (ob.run(study, QUICK).status == "solved").all()


def test_the_wideband_commands_for_other_tools_in_the_docs(cli):
    taps = np.array([rayleigh(tap, np.full((2, 4), 40), 8) for tap in range(3)])
    h = np.fft.fftshift(np.fft.fft(taps, 16, axis=0), axes=0)
    sionna = np.moveaxis(h, 0, -1)[:, :, :, None, None]  # (rx, antenna, tx, antenna, time, frequency)
    np.save("cfr.npy", np.stack([sionna.real, sionna.imag]))
    for bs in range(2):
        np.save(f"bs{bs}.npy", h[:, bs].T[:, None] / 512**0.5)
    page = (ROOT / "docs/wideband.md").read_text(encoding="utf-8")
    sionna_command, deepmimo_command = re.findall(r"`onebit-mc run (waveform=ofdm [^`]*)`", page)
    for number, command in enumerate([sionna_command, deepmimo_command]):
        code, _, err = cli("run", *command.replace("'", "").split(), *QUICK, f"output={number}")
        assert (code, "warning" in err) == (0, False), err
        assert ob.load(f"{number}").sindr.values[0] == pytest.approx(
            ob.WidebandUplink(h).sindr(100, 10**-9.5), rel=1e-3
        )


def test_the_commands_for_other_tools_in_the_docs(cli):
    h = rayleigh(1, np.full((2, 4), 40), 8)
    sionna = in_paths(h[:, :, :, None], 3)[..., None]  # (rx, antenna, tx, antenna, path, time)
    np.save("cir.npy", np.stack([sionna.real, sionna.imag]))
    for bs in range(2):
        np.save(f"bs{bs}.npy", h[bs].T[:, None, :, None] / 512**0.5)  # (ue, rx antenna, tx antenna, subcarrier)
    savemat("quadriga.mat", {"coeff": cells([in_paths(h[bs, :, ue, None], 2) for bs, ue in np.ndindex(2, 4)], (2, 4))})
    savemat("book.mat", {"H": np.stack([h.reshape(16, 4) * sign for sign in (1, -1, 1j)], axis=1) * 10**4.75, "L": 2})
    page = (ROOT / "docs/networks.md").read_text(encoding="utf-8")
    commands = re.findall(r"`onebit-mc run (channel=file [^`]*)`", page)
    assert len(commands) == 4
    expected = ob.Uplink(h).sindr(100, 10**-9.5)
    for number, command in enumerate(commands):
        words = command.replace("'", "").replace("num_bs=100", "num_bs=2").split()
        code, _, err = cli("run", *words, *QUICK, f"output={number}")
        is_narrowed = "sum_over" in command or "subcarrier" in command
        assert (code, err.count("warning"), "waveform=ofdm" in err) == (0, is_narrowed, is_narrowed), err
        assert ob.load(f"{number}").sindr.values[0] == pytest.approx(expected, rel=1e-3)
