# A line of sight on top of either.
_target_: onebit_mc.network.fading.Rician
