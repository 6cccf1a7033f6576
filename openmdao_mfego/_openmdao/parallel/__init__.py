"""Give workers and MPI ranks their models."""
