# Consumed power, fronthaul rate and energy efficiency, with ADC power that doubles per bit.
_target_: onebit_mc.trials.energy.Walden
bandwidth_mhz: 20.0 # the signal bandwidth; it does not change scenario.noise_floor_dbm
adc_fj_per_step: 100.0 # Walden's figure of merit: the energy per conversion step
antenna_mw: 80.0 # consumed by each antenna's RF chain, without its ADCs
bs_mw: 0.0 # the fixed consumption of each BS
ue_mw: 100.0 # consumed by each UE's circuits
amplifier_efficiency: 0.4 # of each UE's power amplifier
fronthaul_w_per_gbps: 0.25
ideal_bits: 12 # the resolution at which an ideal ADC's power is counted
