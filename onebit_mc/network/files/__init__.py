"""Channels, gains and positions from users' files."""
