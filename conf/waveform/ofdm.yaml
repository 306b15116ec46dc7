# Subcarriers on a channel with delay spread, behind ADCs that quantise the time samples.
_target_: onebit_mc.trials.waveforms.Ofdm
taps: 4 # each a draw of the fading model; a file has its own
decay_db: 0.0 # from one tap to the next
subcarriers: null # 16 with a fading model, and all of a file's; fewer thin those evenly
oversampling: 1.0 # the ADCs' sampling rate over the bandwidth
