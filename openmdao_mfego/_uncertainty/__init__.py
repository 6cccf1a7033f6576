"""Risk measures, and the propagation of uncertain inputs."""
