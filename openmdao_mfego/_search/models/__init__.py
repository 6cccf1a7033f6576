"""Keep a surrogate fitted through a study, whichever the user chose."""
