"""The class `Problem`, the problems that are built in, and those of other libraries."""
