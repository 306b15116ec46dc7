# The least-squares channel estimator, which needs no channel statistics.
_target_: onebit_mc.radio.estimation.pilot_block.LeastSquares
