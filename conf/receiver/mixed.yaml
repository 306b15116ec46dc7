# ADCs whose resolution differs between BSs or antennas, either as given or optimised.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.MixedReceiver
bits: 2 # per real dimension, 1 to 6: one number, or a list with one per BS
quantizer: lloyd_max # or uniform
fine_antennas: 0 # the number of high-resolution antennas, which are the first of each BS
fine_bits: null # the bits of the high-resolution antennas: 1 to 6, or null for ideal ADCs
allocation: none # or optimized: each trial redistributes the bits among the BSs, without exceeding their sum
max_bits: 6 # the highest resolution that the allocation may give a BS
