# Your own coordinates: inline, CSV or .npy.
_target_: onebit_mc.network.scenarios.Positions
