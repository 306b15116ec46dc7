# The combiner, and then the nearest point for each UE.
_target_: null
