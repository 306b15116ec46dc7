"""Readers of channels, large-scale gains and positions from users' files."""
