# Powers and noise levels together, on the best peak.
_target_: onebit_mc.solvers.Joint
start_snr_db: [-3.0, 7.0, 17.0, 27.0, 40.0] # the UEs' per-antenna SNR at each start
max_iterations: 500 # for each start
record: false # store the iterates
