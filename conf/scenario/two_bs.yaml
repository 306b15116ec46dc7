# Two BSs, with the UEs on the line between them.
_target_: onebit_mc.network.scenarios.TwoBS
