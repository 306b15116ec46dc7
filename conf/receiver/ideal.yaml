# No quantisation.
_target_: onebit_mc.study.parts.IdealReceiver
