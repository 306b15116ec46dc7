# One BS, with the UEs at given distances from it.
_target_: onebit_mc.network.scenarios.SingleBS
num_antennas: 128 # per BS
num_ues: 4
distance_m: 50.0 # from the BS; one number, or a list with one per UE
sector_deg: 0.0 # the width of the sector in which the UEs' azimuths are drawn
noise_floor_dbm: -95.0 # per antenna; one number, or a list with one per BS
