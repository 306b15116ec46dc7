# Baseline: fractional power control.
_target_: onebit_mc.solvers.Fractional
