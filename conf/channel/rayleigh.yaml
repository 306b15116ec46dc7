# Uncorrelated Rayleigh fading, as in the paper.
_target_: onebit_mc.network.fading.Rayleigh
