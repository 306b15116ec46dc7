"""Models of ADCs, and tables of their correlation functions."""
