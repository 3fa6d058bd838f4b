"""What the user asks, in physical units: frozen, validated and picklable."""
