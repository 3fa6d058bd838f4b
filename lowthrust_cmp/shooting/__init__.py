"""The indirect side: the Hamiltonian system, its integration and the search for costates."""
