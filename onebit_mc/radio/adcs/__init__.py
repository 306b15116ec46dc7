"""Models of ADCs, and their correlation laws as tables."""
