"""Real symbols through a link."""
