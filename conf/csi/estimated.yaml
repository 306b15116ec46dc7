# Estimated CSI, from pilots that pass through the ADCs.
_target_: onebit_mc.trials.assumptions.Estimated
pilot_length: null # in symbols; null gives one symbol per UE, and with fewer symbols the UEs share pilots
pilot_power_dbm: 20.0 # one number, or a list with one per UE; with pilot_control it is the power limit
pilot_snr_db: null # replaces pilot_power_dbm: each UE's SNR per antenna at its strongest BS
pilot_dithering: none # or optimized: each BS adds noise during the pilots
coherence_length: 200 # in symbols, pilots included; spectral efficiency counts only the data symbols
pilot_control: fixed # pilot powers: fixed, fractional, or optimized for the objective (needs timescale=ergodic)
pilots: dft # or zadoff_chu, or a function (path_gain, length) such as my_file.my_pilots
