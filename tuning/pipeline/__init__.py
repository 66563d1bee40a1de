"""Search, race and validation, over a journal and a runner."""
