# Send Gaussian symbols through each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: gaussian
count: 10000 # symbols per UE and trial
keep: 0 # received symbols per UE that are stored, for constellations
soft: false # true needs a QAM alphabet
