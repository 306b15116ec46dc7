# Run the trials in worker processes on this machine.
_target_: onebit_mc.engines.local.Local
