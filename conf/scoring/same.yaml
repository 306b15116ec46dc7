# Evaluate the chosen powers with the receiver for which they were optimised.
_target_: null
