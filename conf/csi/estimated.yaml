# The receiver estimates the channel from pilots that pass through its ADCs.
_target_: onebit_mc.trials.assumptions.Estimated
pilot_length: null # in symbols; null gives one per UE, and with fewer the UEs share pilots
pilot_power_dbm: 20.0 # one number, or a list with one per UE
pilot_snr_db: null # in its place: each UE's SNR per antenna at its strongest BS
pilot_dithering: none # or optimized: each BS adds the noise that gives it the least error
coherence_length: 200 # in symbols, pilots included; spectral efficiency counts only the rest
