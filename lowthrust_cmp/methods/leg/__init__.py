"""The direct solve and the first shot of a single leg, in time."""
