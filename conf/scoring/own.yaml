# Evaluate the chosen powers with an ADC model of your own.
defaults: [/shared/receiver@_here_, _self_]
_target_: onebit_mc.trials.receivers.OwnReceiver
model: ??? # its import path, as in my_file.MyADC; or a mapping with its _target_ and keys
