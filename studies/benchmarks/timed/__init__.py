"""Studies whose time is measured."""
