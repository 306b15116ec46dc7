# OFDM on a channel with delay spread. The ADCs quantise the time samples.
_target_: onebit_mc.trials.waveforms.Ofdm
taps: 4 # each tap is one draw of the fading model; a channel file has its own taps
decay_db: 0.0 # the decrease in power from one tap to the next
subcarriers: null # null gives 16 with a fading model, or all of a file's; a smaller number subsamples the file evenly
oversampling: 1.0 # the ratio of the ADCs' sampling rate to the bandwidth
unused: null # indices of subcarriers that carry nothing, or `empty` for those that are 0 or NaN throughout a file
