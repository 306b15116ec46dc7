# An existing Dask cluster.
_target_: onebit_mc.engines.pools.Dask
