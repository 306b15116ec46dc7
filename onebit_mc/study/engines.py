"""The names by which the option files of release 0.1.0 knew the engines. Users' own files may still use them."""

from onebit_mc.engines.dask_cluster import Dask
from onebit_mc.engines.local import Local

__all__ = ["Dask", "Local"]
