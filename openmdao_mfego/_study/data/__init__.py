"""Results that are already at hand."""
