"""A regular package, so that `components.analysis` is found here and not in the source folder."""
