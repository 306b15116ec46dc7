"""Geometry, path loss, fading and channel files. Knows arrays only."""
