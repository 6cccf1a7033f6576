"""The search for worst cases, and for the design whose worst case is best."""
