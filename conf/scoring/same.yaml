# Score the powers under the receiver that chose them.
_target_: null
