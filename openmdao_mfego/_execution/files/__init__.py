"""Keep the files of one run from those of another."""
