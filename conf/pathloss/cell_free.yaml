# The urban microcell model common in cell-free work, with correlated shadowing.
_target_: onebit_mc.network.pathloss.PathLoss
at_1m_db: -30.5
exponent: 3.67
shadowing_db: 4.0
