"""Multipliers to costates and back. The only place that knows the signs of a solver."""
