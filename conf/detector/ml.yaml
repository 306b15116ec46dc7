# Maximum-likelihood detection, by exhaustive search over at most 65,536 symbol vectors.
_target_: onebit_mc.detectors.ML
