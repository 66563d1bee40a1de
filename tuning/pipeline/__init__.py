"""Search, race and check, over a journal and a runner."""
