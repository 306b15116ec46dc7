# Your own table of large-scale gains, for fading models that need no angles.
_target_: onebit_mc.network.gain_table.GainTable
path: ??? # a table or an array file of gains in dB, with a row per BS and a column per UE
variable: null # the array, if the file has several
num_antennas: 128 # per BS
num_ues: null # how many columns each realization picks at random; null uses all, in order
noise_floor_dbm: -95.0 # per antenna; use 0 if the gains are already normalised by the noise power
