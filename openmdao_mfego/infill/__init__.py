"""Where to sample next, and the searches that find it."""
