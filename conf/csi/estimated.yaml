# The receiver estimates the channel from pilots that pass through its ADCs.
_target_: onebit_mc.trials.assumptions.Estimated
pilot_length: null # in symbols; null gives one per UE, and with fewer the UEs share pilots
pilot_power_dbm: 20.0 # one number, or a list with one per UE; with pilot control it is the limit
pilot_snr_db: null # in its place: each UE's SNR per antenna at its strongest BS
pilot_dithering: none # or optimized: each BS adds noise during the pilots
coherence_length: 200 # in symbols, pilots included; spectral efficiency counts only the rest
pilot_control: fixed # or fractional, or optimized for the problem's objective, which needs timescale=ergodic
pilots: dft # or zadoff_chu, or a function (path_gain, length) such as my_file.my_pilots
