"""Comparisons of sides, their ranking, and its wording."""
