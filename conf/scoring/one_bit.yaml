# Score them under 1-bit ADCs.
_target_: onebit_mc.trials.parts.OneBitReceiver
