"""The built-in symbol detectors, on which your own detector can build. Each has the method `detect(block)`."""

from onebit_mc.radio.symbols.detectors import ML, NearML

__all__ = ["ML", "NearML"]
