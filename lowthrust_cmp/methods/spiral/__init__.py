"""The steps of the chain for a flight of many turns. `docs/spirals.md` explains them."""
