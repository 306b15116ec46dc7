# The urban microcell path loss common in cell-free papers, with correlated shadowing.
_target_: onebit_mc.network.pathloss.PathLoss
at_1m_db: -30.5 # the gain at 1 m
exponent: 3.67 # the gain falls by 10 * exponent dB per decade of distance
shadowing_db: 4.0 # standard deviation of the shadowing
decorrelation_m: 9.0 # two UEs this far apart have shadowing with a correlation of 0.5
