# No count of consumed power or fronthaul.
_target_: null
