"""The steps of polishing. `methods/polish.py` lists them in their order."""
