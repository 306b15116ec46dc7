# Baseline: every UE transmits at its power limit.
_target_: onebit_mc.solvers.FullPower
record: false # store the iterates
