# Linear combining, then the nearest constellation point for each UE.
_target_: null
