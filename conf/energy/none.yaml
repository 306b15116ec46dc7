# No model of consumed power or fronthaul rate.
_target_: null
