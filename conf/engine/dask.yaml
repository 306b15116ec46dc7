# An existing Dask cluster.
_target_: onebit_mc.engines.dask_cluster.Dask
address: ??? # the scheduler's, as tcp://HOST:PORT
wait_s: 60.0 # how long the cluster may have no workers
