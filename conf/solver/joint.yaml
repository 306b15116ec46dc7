# Joint optimisation of the powers and noise levels, from several starting points.
_target_: onebit_mc.solvers.Joint
start_snr_db: [-3.0, 7.0, 17.0, 27.0, 40.0] # the UEs' SNR per antenna at each starting point
max_iterations: 500 # for each starting point
record: false # store the iterates
