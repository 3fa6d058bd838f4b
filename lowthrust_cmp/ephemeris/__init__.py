"""Where a body is at an epoch: time scales, frames, the planets and ephemeris files."""
