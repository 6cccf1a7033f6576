"""Progress, verdicts and the HTML report."""
