# The Bussgang LMMSE channel estimator, which knows the channel's covariance.
_target_: null
