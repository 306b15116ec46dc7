"""The links that solvers see, and how they are evaluated."""
