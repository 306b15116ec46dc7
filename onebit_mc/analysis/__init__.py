"""From datasets to statistics, comparisons, verdicts on claims, and exported tables. Nothing here draws."""
