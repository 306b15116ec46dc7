# One channel for the whole band, as in the paper.
_target_: null
