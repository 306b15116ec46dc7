# Run the trials in the main process, without workers, as a debugger needs.
_target_: onebit_mc.engines.inline.Inline
