"""Verified optimal low-thrust transfers."""
