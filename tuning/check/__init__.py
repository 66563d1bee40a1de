"""These modules validate the tuned configuration on held-out runs, and complete the result."""
