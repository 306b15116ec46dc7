# The SINDR at given powers.
_target_: onebit_mc.trials.parts.FixedPowerConfig
