"""Make one run, and judge whether it failed."""
