"""Channels and tables that could be read wrongly without a warning, or refused although they are valid."""

from contextlib import ExitStack
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import write

import onebit_mc as ob
from onebit_mc.network.files.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.network.files.gain_files import read_gains
from onebit_mc.network.files.position_files import read_positions
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.points import Choice, Point
from onebit_mc.results.store import load_plan

PAIRS = np.arange(1.0, 13).reshape(2, 3, 2)  # (antenna, ue, part)
H = PAIRS @ [1, 1j]
DIMS = ("antenna", "ue", "part")
WRONG_LABELS = [["abs", "phase"], ["Magnitude (dB)", "Phase [rad]"], ["|h|", "angle"], ["Q", "I"], ["im", "re"]]
RIGHT_LABELS = [["re", "im"], ["I", "Q"], ["r", "i"], ["in-phase", "quadrature-phase"]]
FROM_0_3 = xr.Dataset(attrs={"environments": '[{"onebit_mc": "0.3.0"}]'})


def read(path, **keys):
    with ExitStack() as stack:
        array = ChannelArray(ChannelFile(path=path, **keys), stack)
        return FileDraws(array, array.shape[3], seed=0).draw(0)[0][0]


def labelled(labels, coordinate):
    return xr.DataArray(PAIRS, dims=DIMS, coords={coordinate: ("part", labels)}, name="h")


def save_with_labels(labels, form):
    if form == "scale":
        with h5py.File("h.nc", "w") as file:
            file["h"], file["part"] = PAIRS, np.array(labels, "S")
            file["part"].make_scale()
            file["h"].dims[2].attach_scale(file["part"])
            file["h"].dims[0].label, file["h"].dims[1].label = DIMS[:2]
        return
    text = np.array(labels, "S") if form == "characters" else labels
    labelled(text, "label" if form == "auxiliary" else "part").to_netcdf("h.nc", engine="netcdf4")


@pytest.mark.parametrize("form", ["characters", "auxiliary", "scale"])
def test_the_labels_of_a_pair_in_a_file_are_checked(form):
    for labels in WRONG_LABELS:
        save_with_labels(labels, form)
        with pytest.raises(ValueError, match="give the real and then the imaginary part"):
            read("h.nc")
    for labels in RIGHT_LABELS:
        save_with_labels(labels, form)
        np.testing.assert_array_equal(read("h.nc"), H)


@pytest.mark.parametrize("coordinate", ["part", "label"])
def test_the_labels_of_a_pair_in_a_data_array_are_checked(coordinate):
    for labels in WRONG_LABELS:
        with pytest.raises(ValueError, match="give the real and then the imaginary part"):
            ob.Uplink(labelled(labels, coordinate))
    for labels in RIGHT_LABELS:
        np.testing.assert_array_equal(ob.Uplink(labelled(labels, coordinate)).h[0], H)


def test_two_arrays_named_magnitude_and_phase_are_refused():
    np.savez("h.npz", H_mag=abs(H), hPhase=np.angle(H))
    with pytest.raises(ValueError, match="holds H_mag and hPhase"):
        read("h.npz", variable=["H_mag", "hPhase"], axes=["antenna", "ue"])


def test_labels_on_another_axis_of_length_two_are_free():
    xr.DataArray(PAIRS, dims=DIMS, coords={"antenna": ["power mast", "phase 2"]}, name="h").to_netcdf("h.nc")
    np.testing.assert_array_equal(read("h.nc"), H)


def test_masked_entries_are_gaps():
    masked = np.ma.masked_array(H[None], abs(H[None]) > 14)
    for channel in (masked[None], [masked, masked]):
        with pytest.raises(ValueError, match="masked"):
            ob.run(overrides={"channel": channel})
    for channel in (masked, list(masked)):
        with pytest.raises(ValueError, match="masked"):
            ob.Uplink(channel)
    with pytest.raises(ValueError, match="power_mw"):
        ob.Uplink(H[None]).sindr(np.ma.masked_array([1, 1, 1], [0, 1, 0]), 1)
    with pytest.raises(ValueError, match="ue_m"):
        ob.Layout([[0, 0]], np.ma.masked_array([[1, 1]], [[0, 1]]), 4)
    np.testing.assert_array_equal(ob.Uplink(np.ma.masked_array(H[None])).h[0], H)


def test_a_netcdf_variable_keeps_its_mask():
    with netCDF4.Dataset("h.nc", "w") as file:
        for dim, size in zip("abc", (1, 2, 3), strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("h", float, ("a", "b", "c"), fill_value=-1)
        variable[0, 0] = 1
        with pytest.raises(ValueError, match="masked"):
            ob.Uplink(variable)


def save_complex_type(values, fill):
    pairs = np.dtype([("r", float), ("i", float)])
    xr.DataArray(values, dims=DIMS[:2], name="h").to_netcdf("h.nc", engine="netcdf4", auto_complex=True)
    with h5py.File("h.nc", "a") as file:
        file["h"].attrs["_FillValue"] = np.array([(fill.real, fill.imag)], pairs)


def file_point(**keys):
    keys = {"path": "h.nc", "variable": None, "axes": None, "index": None} | keys
    study = ob.run(overrides={"realizations": 1, "scenario.num_antennas": 2, "engine": "inline", "output": "run"})
    choices = load_plan(study.encoding["source"]).points[0].choices
    return Point(
        0, choices | {"channel": Choice(group="channel", name="file", built_in="file", keys=keys)}, "min_sindr"
    )


def test_the_fill_value_of_the_complex_type_is_a_gap():
    points = [file_point()]
    save_complex_type(H, fill=1 + 5j)  # one entry has this real part, but another imaginary part
    np.testing.assert_array_equal(read("h.nc"), H)
    assert corrected_since(FROM_0_3, lambda: points) is None
    save_complex_type(H, fill=H[1, 2])
    with pytest.raises(ValueError, match="antenna 1, ue 2"):
        read("h.nc")
    assert "gaps in netCDF's complex type" in corrected_since(FROM_0_3, lambda: points)


def test_results_from_magnitude_and_phase_are_flagged():
    points = [file_point()]
    save_with_labels(["abs", "phase"], "auxiliary")
    assert "magnitude and phase" in corrected_since(FROM_0_3, lambda: points)
    save_with_labels(["re", "im"], "auxiliary")
    assert corrected_since(FROM_0_3, lambda: points) is None


@pytest.mark.parametrize("looks_like_netcdf", [False, True])
@pytest.mark.parametrize("feature", ["lzf", "float16", "matrix attribute", "dangling link"])
def test_packed_hdf5_that_the_netcdf_library_rejects(feature, looks_like_netcdf):
    with h5py.File("h.h5", "w") as file:
        values = PAIRS.astype(np.float16 if feature == "float16" else np.int16)
        file.create_dataset("h", data=values, compression="lzf" if feature == "lzf" else None)
        file["h"].attrs["scale_factor"] = 0.5
        if feature == "matrix attribute":
            file["h"].attrs["bs_position"] = np.zeros((2, 3))
        if feature == "dangling link":
            file["gone"] = h5py.SoftLink("/nowhere")
        if looks_like_netcdf:
            file.attrs["_NCProperties"] = np.bytes_("version=2,h5netcdf=1.3.0")
    np.testing.assert_array_equal(read("h.h5", axes=["antenna", "ue"]), H / 2)


@pytest.mark.parametrize(
    ("attributes", "gap"),
    [({"_FillValue": 3}, "ue 1"), ({"valid_max": 10}, "antenna 1, ue 2"), ({"valid_range": [2, 99]}, "ue 0")],
)
def test_gaps_in_plain_hdf5(attributes, gap):
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("h", data=PAIRS.astype(np.int16), compression="lzf").attrs.update(attributes)
    with pytest.raises(ValueError, match=gap):
        read("h.h5", axes=["antenna", "ue"])


def test_unsigned_integers_in_plain_hdf5():
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("h", data=np.int8([[[-56, 1]]])).attrs.update(_Unsigned="true", scale_factor=2.0)
    assert read("h.h5", axes=["antenna", "ue"]).item() == 400 + 2j


def test_a_torch_file_is_recognised():
    import zipfile

    with zipfile.ZipFile("h.pt", "w") as archive:
        archive.writestr("h/data.pkl", b"\x80\x02")
    Path("old.pt").write_bytes(b"\x80\x02\x8a\x0a")
    for name in ("h.pt", "old.pt"):
        with pytest.raises(ValueError, match=r"torch\.save.*np\.save"):
            read(name)


def test_a_line_break_inside_a_quoted_cell():
    path = write("ue.csv", 'name,x,"y\n(m)"\n5" pole,1,2\n"by the\n\n""big"" window",10,5\n"door;\nleft",40,-5\n')
    assert read_positions(path).tolist() == [[1, 2], [10, 5], [40, -5]]
    assert read_gains(write("gains.csv", ',"UE\nA","UE\nB"\n"north\nmast",-90,-95\n')).tolist() == [[-90, -95]]
    with pytest.raises(ValueError, match="line 4"):
        read_positions(write("ue.csv", 'name,x,y\n"two\nlines",1,2\ndoor,three,4\n'))
