# Near-maximum-likelihood detection with the quantiser's true likelihood, for any number of UEs.
_target_: onebit_mc.detectors.NearML
