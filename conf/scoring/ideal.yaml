# Score them under ideal ADCs.
_target_: onebit_mc.trials.parts.IdealReceiver
