"""Guesses with no Kepler orbit to lean on: flights from both ends, joined where they meet."""
