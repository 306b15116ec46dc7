# Quantisers of 1 to 6 bits with gain control.
_target_: onebit_mc.trials.parts.FewBitReceiver
