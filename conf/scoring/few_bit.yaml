# Score them under few-bit ADCs.
_target_: onebit_mc.trials.receivers.FewBitReceiver
bits: 2 # per real dimension, 1 to 6
quantizer: lloyd_max # or uniform
combiner: mmse # or textbook_mr, textbook_zf, mmse_unaware; mr and zf follow the gain control
distortion: exact # or uncorrelated, the usual approximation
fusion: central # or each BS combines alone, and the results are fused: lsfd, sum
serving_bs: null # how many of its strongest BSs serve a UE; null for all
