"""Whether results can be believed: repeats, noise and outages."""
