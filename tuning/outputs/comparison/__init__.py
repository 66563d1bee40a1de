"""The tables, figures and sentences of a comparison of entries."""
