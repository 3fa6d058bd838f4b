"""The experiments of the papers, computed afresh beside their published values."""
