# ADCs of 1 to 6 bits with automatic gain control.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.FewBitReceiver
bits: 2 # per real dimension, 1 to 6
quantizer: lloyd_max # or uniform
