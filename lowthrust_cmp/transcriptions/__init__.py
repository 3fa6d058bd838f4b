"""The direct side: meshes, collocation schemes and their solvers."""
