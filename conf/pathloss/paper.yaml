# The paper's 28 GHz path loss: a gain of -61 - 30 log10(d) dB at d metres.
_target_: onebit_mc.network.pathloss.PathLoss
at_1m_db: -61.0 # the gain at 1 m
exponent: 3.0 # the gain falls by 10 * exponent dB per decade of distance
shadowing_db: 0.0 # standard deviation of the shadowing
decorrelation_m: 9.0 # two UEs this far apart have shadowing with a correlation of 0.5
