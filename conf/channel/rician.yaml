# Rician fading: a line of sight plus uncorrelated or correlated scattering.
_target_: onebit_mc.network.fading.Rician
k_factor_db: 10.0 # the ratio of line-of-sight power to scattered power
spread_deg: null # angular spread of the scattering; null gives uncorrelated Rayleigh scattering
