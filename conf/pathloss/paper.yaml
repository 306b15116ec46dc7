# The paper's 28 GHz model, -61 - 30 log10(d) dB.
_target_: onebit_mc.network.pathloss.PathLoss
