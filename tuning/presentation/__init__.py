"""A stored result in words and tables, for the terminal, the dashboard and the report."""
