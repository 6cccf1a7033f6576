"""The co-Kriging model behind `CoKriging` and the default search."""
