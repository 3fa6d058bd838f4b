"""A mission of several legs: what it leaves open, and the problem that the solvers see."""
