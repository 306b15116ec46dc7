# Simulate the transmission of Gaussian symbols in each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: gaussian
count: 10000 # symbols per UE and trial
keep: 0 # the number of received symbols to store per UE, for constellation plots
soft: false # soft detection (LLRs), which needs a QAM alphabet
