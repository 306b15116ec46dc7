# OFDM on a channel with delay spread. The ADCs quantise the time samples.
_target_: onebit_mc.trials.waveforms.Ofdm
taps: 4 # each tap is a draw of the fading model; a channel file has its own
decay_db: 0.0 # from one tap's power to the next one's
subcarriers: null # null gives 16 with a fading model, and all of a file's; fewer thin those evenly
oversampling: 1.0 # the ADCs' sampling rate over the bandwidth
unused: null # indices of subcarriers that carry nothing, or `empty` for those that are 0 or NaN throughout a file
