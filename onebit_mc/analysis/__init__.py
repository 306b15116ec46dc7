"""Statistics, comparisons, verdicts on the paper's claims and exported tables, all computed from a dataset."""
