# Gaussian local scattering on a uniform linear array.
_target_: onebit_mc.network.fading.Correlated
