# Score them under that receiver with its exact distortion.
_target_: onebit_mc.trials.receivers.ExactScoring
