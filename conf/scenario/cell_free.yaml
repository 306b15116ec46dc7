# Many BSs in a square, and UEs dropped at random.
_target_: onebit_mc.network.scenarios.CellFree
num_bs: 16
num_antennas: 16 # per BS
num_ues: 8
side_m: 200.0 # the side length of the square
placement: grid # or random: how the BSs are placed
bs_height_m: 10.0
ue_height_m: 1.5
wrap_around: false # join the square's opposite edges
noise_floor_dbm: -95.0 # per antenna; one number, or a list with one per BS
