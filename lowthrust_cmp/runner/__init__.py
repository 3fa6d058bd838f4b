"""Many cases, on this machine or a cluster, kept as they end. It knows no physics."""
