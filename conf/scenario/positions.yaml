# Your own BS and UE coordinates: inline, or in a table or an array file.
_target_: onebit_mc.network.scenarios.Positions
bs: ??? # [[x, y], ...] or [[x, y, z], ...] in metres, or a CSV, .npy or .mat file of such rows
ue: ??? # the UE positions, in any form that `bs` takes
num_antennas: 128 # per BS
num_ues: null # how many rows of `ue` each realization picks; null takes all
noise_floor_dbm: -95.0 # per antenna; one number, or a list with one per BS
bs_variable: null # the array, if the file `bs` has several
ue_variable: null # the array, if the file `ue` has several
