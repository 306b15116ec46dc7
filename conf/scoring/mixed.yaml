# Score them under ADCs that differ between BSs or antennas.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.MixedScoring
bits: 2 # per real dimension, 1 to 6: one number, or a list with one per BS
quantizer: lloyd_max # or uniform
fine_antennas: 0 # so many of the first antennas of each BS have fine_bits
fine_bits: null # 1 to 6, or null for ideal ADCs
