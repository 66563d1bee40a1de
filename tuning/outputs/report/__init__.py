"""report.html and its figures, drawn from the journal alone."""
