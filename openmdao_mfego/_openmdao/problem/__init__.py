"""Read and change the user's problem."""
