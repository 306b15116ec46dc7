# Powers are optimised for each fading realization, as in the paper.
_target_: null
