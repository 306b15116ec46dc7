"""Stored results: the plan, the dataset and the run's folder, in every released format."""
