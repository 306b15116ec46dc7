# Baseline: fractional power control.
_target_: onebit_mc.solvers.Fractional
exponent: 0.5 # -1 to 1; the power is proportional to gain^(-exponent)
record: false # store the iterates
