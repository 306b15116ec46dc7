# Evaluate the chosen powers with 1-bit ADCs.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.OneBitReceiver
