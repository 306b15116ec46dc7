# Worker processes on this machine.
_target_: onebit_mc.study.engines.Local
