"""Periodic orbits of the circular restricted three-body problem, in the system's own units."""
