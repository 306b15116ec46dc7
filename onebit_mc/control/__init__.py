"""Power-control problems, dithering and solvers. Knows arrays only."""
