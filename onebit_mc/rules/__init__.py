"""The rules on how options combine: refusals, warnings, notes and memory estimates, listed in `table.RULES`."""
