# Score them under few-bit ADCs.
_target_: onebit_mc.study.parts.FewBitReceiver
