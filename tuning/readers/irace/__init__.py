"""iRace's files, read into the same space and study as a TOML file."""
