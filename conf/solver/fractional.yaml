# Baseline: fractional power control.
_target_: onebit_mc.solvers.Fractional
exponent: 0.5 # power goes as gain^(-exponent); -1 to 1
record: false # store the iterates
