"""Symbol-level simulation: sending symbols through a link, and detecting them."""

from onebit_mc.radio.symbols.sending import Symbols

__all__ = ["Symbols"]
