"""Power-control problems, dithering and solvers. This package works on arrays, and knows nothing of configs."""
