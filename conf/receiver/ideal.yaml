# Ideal ADCs, without quantisation.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.IdealReceiver
