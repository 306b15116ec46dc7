# Quantisers of 1 to 6 bits with gain control.
_target_: onebit_mc.trials.receivers.FewBitReceiver
bits: 2 # per real dimension, 1 to 6
quantizer: lloyd_max # or uniform
combiner: mmse # or mr, zf, mmse_unaware
distortion: exact # or uncorrelated, the usual approximation
