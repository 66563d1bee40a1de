"""What every layer speaks of: the space, settings, history, targets and results."""
