"""From a config through trials and engines to a stored dataset."""
