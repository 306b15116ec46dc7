# Baseline: every UE at its cap.
_target_: onebit_mc.solvers.FullPower
record: false # store the iterates
