# Send 256-QAM symbols through each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: qam256
count: 10000 # symbols per UE and trial
keep: 0 # received symbols per UE that are stored, for constellations
soft: false # true computes LLRs, and stores each UE's achievable rate as gmi
