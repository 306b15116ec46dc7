# Consumed power, fronthaul and energy efficiency, with ADCs whose power doubles with each bit.
_target_: onebit_mc.trials.energy.Walden
bandwidth_mhz: 20.0 # it does not change scenario.noise_floor_dbm
adc_fj_per_step: 100.0 # Walden's figure of merit
antenna_mw: 80.0 # each antenna's chain, without its ADCs
bs_mw: 0.0 # each BS
ue_mw: 100.0 # each UE's circuits
amplifier_efficiency: 0.4 # of a UE
fronthaul_w_per_gbps: 0.25
ideal_bits: 12 # what an ideal ADC is charged as
