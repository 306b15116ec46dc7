# No quantisation.
_target_: onebit_mc.trials.receivers.IdealReceiver
combiner: mmse # or mr, zf, mmse_unaware
distortion: exact # or uncorrelated, the usual approximation
