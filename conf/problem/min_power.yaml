# The least summed power that meets a linear SINDR target.
_target_: onebit_mc.trials.parts.MinPowerConfig
