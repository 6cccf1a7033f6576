"""Tell the user what the optimizer did."""
