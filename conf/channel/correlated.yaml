# Spatially correlated Rayleigh fading, from Gaussian local scattering on a uniform linear array.
_target_: onebit_mc.network.fading.Correlated
spread_deg: 10.0 # standard deviation of the angle of arrival
