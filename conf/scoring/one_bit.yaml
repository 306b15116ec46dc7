# Score them under 1-bit ADCs.
_target_: onebit_mc.trials.receivers.OneBitReceiver
combiner: mmse # or mr, zf, mmse_unaware
distortion: exact # or uncorrelated, the usual approximation
