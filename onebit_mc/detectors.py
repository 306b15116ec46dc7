"""The built-in detectors, for your own to build on. Each has `detect(block)`."""

from onebit_mc.radio.symbols.detectors import ML, NearML

__all__ = ["ML", "NearML"]
