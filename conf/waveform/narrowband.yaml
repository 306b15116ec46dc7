# A frequency-flat (narrowband) channel, as in the paper.
_target_: null
