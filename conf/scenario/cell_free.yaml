# Many BSs in a square, and UEs dropped at random.
_target_: onebit_mc.network.scenarios.CellFree
