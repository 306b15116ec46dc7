# Simulate the transmission of 64-QAM symbols in each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: qam64
count: 10000 # symbols per UE and trial
keep: 0 # the number of received symbols to store per UE, for constellation plots
soft: false # true computes LLRs, and stores each UE's achievable rate as gmi
