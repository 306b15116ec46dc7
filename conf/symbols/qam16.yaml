# Send 16-QAM symbols through each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: qam16
