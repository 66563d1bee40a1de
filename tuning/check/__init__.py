"""The held-out check of the exported configuration."""
