"""Total derivatives: their price, whether they can be trusted, and what they say of an optimum."""
