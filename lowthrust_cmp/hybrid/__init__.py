"""The chain from a problem to a verified solution."""
