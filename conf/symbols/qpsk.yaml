# Send QPSK symbols through each solved trial.
_target_: onebit_mc.radio.symbols.Symbols
alphabet: qpsk
