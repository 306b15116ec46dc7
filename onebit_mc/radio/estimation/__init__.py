"""Pilots, and the channel estimates that they give."""
