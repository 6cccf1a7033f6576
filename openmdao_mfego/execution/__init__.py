"""Run a study's proposals: in local processes, on any Executor, or under MPI. Nothing here knows OpenMDAO."""
