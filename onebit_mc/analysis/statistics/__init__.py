"""Summaries, intervals and tests."""
