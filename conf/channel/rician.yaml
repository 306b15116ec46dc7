# A line of sight on top of Rayleigh or correlated fading.
_target_: onebit_mc.network.fading.Rician
k_factor_db: 10.0 # the direct power over the scattered power
spread_deg: null # of correlated scattering; null gives Rayleigh scattering
