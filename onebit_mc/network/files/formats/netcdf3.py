"""The classic netCDF formats. Version 4 is HDF5."""

import warnings
from contextlib import ExitStack
from pathlib import Path

from onebit_mc.network.files.formats.stored import ATTRIBUTES, Arrays, Stored, damaged, is_numeric


def read_netcdf3(path: Path, stack: ExitStack) -> Arrays:
    """All variables but the labels of the axes."""
    from scipy.io import netcdf_file  # the netCDF library would read a cut-off file as zeros

    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")  # its map is freed with the last view of it
    try:
        file = stack.enter_context(netcdf_file(path, mmap=True))
    except (ValueError, IndexError) as error:  # the header or the data ends early
        raise damaged(path, error) from error
    arrays = {}
    for name, variable in file.variables.items():
        if variable.shape and is_numeric(variable.data.dtype) and name not in file.dimensions:
            attributes = {key: getattr(variable, key) for key in ATTRIBUTES if hasattr(variable, key)}
            arrays[name] = Stored(path, variable.shape, variable.data.__getitem__, attributes, variable.dimensions)
    return arrays
