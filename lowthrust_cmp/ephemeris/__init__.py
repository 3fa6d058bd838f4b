"""Epochs, time scales and the constants of the solar system."""
