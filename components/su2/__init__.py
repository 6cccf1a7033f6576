"""SU2, run as an external program, and the meshes that it needs."""
