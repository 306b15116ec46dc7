# Score them under few-bit ADCs.
_target_: onebit_mc.trials.parts.FewBitReceiver
