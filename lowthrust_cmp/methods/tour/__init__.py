"""The steps of the chain for a tour: a direct solve of all its legs, shooting, and the verdict."""
