# One BS, with the UEs at one distance.
_target_: onebit_mc.network.scenarios.SingleBS
