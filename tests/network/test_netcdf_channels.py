"""netCDF's own conventions, in files whose raw numbers are written by hand."""

from contextlib import ExitStack
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import onebit_mc as ob
from onebit_mc.network.files.channel_file import ChannelArray, ChannelFile, FileDraws
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.store import load_plan

RAW = np.array([[1, 2, 3], [100, -56, -2]], np.int8)  # (antenna, ue)
FORMATS = ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def save(raw, file_format="NETCDF4", rows=slice(None), compression=None, **attributes):
    """As both the real and the imaginary part."""
    with netCDF4.Dataset("h.nc", "w", format=file_format) as file:
        file.createDimension("antenna", raw.shape[0])
        file.createDimension("ue", raw.shape[1])
        file.createDimension("part", 2)
        variable = file.createVariable("h", raw.dtype, ("antenna", "ue", "part"), compression=compression)
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        variable[rows] = np.stack([raw, raw], axis=-1)[rows]


def read(path="h.nc", **keys):
    with ExitStack() as stack:
        array = ChannelArray(ChannelFile(path=path, **keys), stack)
        return FileDraws(array, array.shape[3], seed=0).draw(0)[0][0].real


@pytest.mark.parametrize("file_format", FORMATS)
def test_unsigned_integers_are_unpacked_as_such(file_format):
    save(RAW, file_format, _Unsigned="true", scale_factor=1e-7)
    np.testing.assert_allclose(read(), np.array([[1, 2, 3], [100, 200, 254]]) * 1e-7)


@pytest.mark.parametrize("limit", [{"valid_range": np.int8([-10, 100])}, {"valid_min": np.int8(-10)}])
def test_a_value_outside_the_valid_range_is_missing(limit):
    save(RAW, scale_factor=1e-7, **limit)
    with pytest.raises(ValueError, match="NaN"):
        read()


@pytest.mark.parametrize("file_format", FORMATS)
def test_packed_integers_that_were_never_written_are_missing(file_format):
    save(RAW.astype(np.int16), file_format, rows=slice(1), scale_factor=1e-7)
    with pytest.raises(ValueError, match="NaN"):
        read()


@pytest.mark.parametrize("compression", ["zlib", "zstd"])
def test_compression(compression):
    with netCDF4.Dataset("probe.nc", "w") as probe:
        if compression == "zstd" and not probe.has_zstd_filter():
            pytest.skip("netCDF4 finds no zstd filter here")
    save(RAW * 1e-7, compression=compression)
    np.testing.assert_array_equal(read(), RAW * 1e-7)


@pytest.mark.parametrize("size", [512, 1024, 8192])
def test_hdf5_behind_a_user_block(size):
    with h5py.File("h.h5", "w", userblock_size=size) as file:
        file["h"] = RAW * (1e-7 + 0j)
    np.testing.assert_array_equal(read("h.h5", axes=["antenna", "ue"]), RAW * 1e-7)


@pytest.mark.parametrize("file_format", FORMATS)
@pytest.mark.parametrize("num_ues", [3, 3000, 50_000])
def test_a_file_that_is_cut_off_is_not_read_as_zeros(file_format, num_ues):
    save(np.full((2, num_ues), 1e-6), file_format)
    assert read().shape == (2, num_ues)
    Path("h.nc").write_bytes(Path("h.nc").read_bytes()[:-3])
    with pytest.raises(ValueError, match="damaged"):
        read()


@pytest.mark.parametrize(("attributes", "was_misread"), [({"_Unsigned": "true"}, True), ({}, False)])
def test_results_are_flagged_only_if_an_earlier_release_misread_their_file(attributes, was_misread):
    save(RAW, scale_factor=1e-7, **attributes)
    study = ["channel=file", "channel.path=h.nc", "scenario.num_ues=3", "solver=full_power", "realizations=1"]
    ob.run(None, [*study, "engine=inline", "output=run"])
    older = xr.Dataset(attrs={"environments": '[{"onebit_mc": "0.2.0"}]'})
    reason = corrected_since(older, lambda: load_plan(Path("run/results.nc")).points)
    assert (reason is not None) == was_misread


def test_a_compound_of_packed_parts():
    pairs = np.rec.fromarrays([RAW, -RAW], names="r,i")
    with h5py.File("h.nc", "w") as file:
        file["h"] = pairs
        file["h"].attrs["scale_factor"] = 1e-7
    np.testing.assert_allclose(read(axes=["antenna", "ue"]), RAW * 1e-7)
    with h5py.File("h.nc", "a") as file:
        file["h"].attrs["missing_value"] = -56
    with pytest.raises(ValueError, match="NaN"):
        read(axes=["antenna", "ue"])


def test_hdf5s_labels_count_in_a_file_with_netcdfs_attributes():
    with h5py.File("h.nc", "w") as file:
        file["h"] = RAW + 0j
        file["h"].attrs["scale_factor"] = 1e-7
        file["h"].dims[0].label, file["h"].dims[1].label = "antenna", "ue"
    with pytest.raises(ValueError, match="calls the file's axis `antenna` ue"):
        read(axes=["ue", "antenna"])


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("labels", [["imag", "real"], ["magnitude", "phase"]])
def test_a_pair_whose_labels_say_otherwise_is_refused(labels, file_format):
    pairs = xr.DataArray(np.ones((2, 3, 2)), dims=["antenna", "ue", "part"], coords={"part": labels}, name="h")
    pairs.to_netcdf("h.nc", format=file_format, engine="netcdf4")
    with pytest.raises(ValueError, match=f"holds {labels[0]} and {labels[1]}"):
        read()


def test_two_subcarriers_are_not_taken_for_a_pair_in_silence():
    xr.DataArray(np.ones((2, 3, 2)), dims=["antenna", "ue", "subcarrier"], name="h").to_netcdf("h.nc")
    with pytest.raises(ValueError, match="the channel is real"):
        read(index={"subcarrier": 0})
    with pytest.warns(UserWarning, match="`subcarrier` is taken as the real and imaginary parts"):
        read(axes=["antenna", "ue"])
