"""The co-Kriging model that the default search uses."""
