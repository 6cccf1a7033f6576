"""A study under uncertainty."""
