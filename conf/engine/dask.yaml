# Run the trials on an existing Dask cluster.
_target_: onebit_mc.engines.dask_cluster.Dask
address: ??? # the scheduler's address, as tcp://HOST:PORT
wait_s: 60.0 # how long to wait while the cluster has no workers
