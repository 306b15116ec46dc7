# Evaluate the chosen powers with ADCs that differ between BSs or antennas.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.MixedScoring
bits: 2 # per real dimension, 1 to 6: one number, or a list with one per BS
quantizer: lloyd_max # or uniform
fine_antennas: 0 # the number of high-resolution antennas, which are the first of each BS
fine_bits: null # the bits of the high-resolution antennas: 1 to 6, or null for ideal ADCs
