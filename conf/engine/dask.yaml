# An existing Dask cluster.
_target_: onebit_mc.study.engines.Dask
