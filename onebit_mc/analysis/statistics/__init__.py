"""Summaries, confidence intervals and significance tests."""
