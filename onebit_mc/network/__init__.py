"""Network geometry, path loss, fading models and channel files. This package works on plain arrays only."""
