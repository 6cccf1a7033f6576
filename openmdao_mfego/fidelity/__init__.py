"""Which source to ask."""
