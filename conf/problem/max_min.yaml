# The greatest SINDR that all UEs can have.
_target_: onebit_mc.trials.parts.MaxMinConfig
