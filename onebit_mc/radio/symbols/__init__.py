"""Real symbols through a link."""

from onebit_mc.radio.symbols.sending import Symbols

__all__ = ["Symbols"]
