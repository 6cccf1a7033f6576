"""Whether a journal's results hold for today's model, and the caches beside it."""
