# Perfect CSI at the receiver, as in the paper.
_target_: null
