"""Validation of the exported configuration on held-out runs, and the rest of the result."""
