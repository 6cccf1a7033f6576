"""What is done with a converged flow: restarts, adjoints and the breakdown of its drag."""
