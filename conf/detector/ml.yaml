# Maximum likelihood, by trying every symbol vector, up to 65,536.
_target_: onebit_mc.detectors.ML
