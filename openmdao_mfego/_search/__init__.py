"""One decision: which design to run next, and at which source."""
