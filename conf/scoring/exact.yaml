# Evaluate the chosen powers with the same receiver, but with its exact distortion.
_target_: onebit_mc.trials.receivers.ExactScoring
