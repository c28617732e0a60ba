"""Questions beyond one solve: diagnosis and remedies, simulation, studies."""
