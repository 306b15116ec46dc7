"""Pairwise comparisons of schemes, their ranking, and the text that reports them."""
