"""The study folder. Its journal is the record; every other file is derived from it."""
