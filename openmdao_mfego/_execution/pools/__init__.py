"""Where runs are made: in local processes, on any Executor, or under MPI."""
