# One BS, with the UEs at one distance.
_target_: onebit_mc.network.scenarios.SingleBS
num_antennas: 128 # per BS
num_ues: 4
distance_m: 50.0 # from the first BS; one number, or a list with one per UE
sector_deg: 0.0 # the UEs' azimuths are drawn within this arc
noise_floor_dbm: -95.0 # per antenna; one number, or a list with one per BS
