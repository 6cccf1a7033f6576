"""The file that stores a study."""
