"""Guesses with no Kepler orbit to lean on: fans of flights from both ends, joined where they meet."""
