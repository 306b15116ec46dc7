# No symbol-level simulation.
_target_: null
