"""The model that runs each fidelity."""
