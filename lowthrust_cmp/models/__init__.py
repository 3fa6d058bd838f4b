"""The physics as CasADi expressions, its scaling, and the kernels compiled from it."""
