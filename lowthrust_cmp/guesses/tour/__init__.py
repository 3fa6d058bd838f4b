"""Guesses for a tour: chains of Lambert arcs, improved on a linearised estimate of each leg."""
