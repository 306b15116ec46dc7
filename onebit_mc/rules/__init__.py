"""Which options combine: refusals, warnings, notes on results and memory estimates, as the rows of `table.RULES`."""
