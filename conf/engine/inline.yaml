# No workers: for a debugger.
_target_: onebit_mc.engines.inline.Inline
