# Worker processes on this machine.
_target_: onebit_mc.engines.pools.Local
