# No quantisation.
_target_: onebit_mc.trials.parts.IdealReceiver
