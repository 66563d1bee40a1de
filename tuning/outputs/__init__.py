"""All that is derived from a journal: summary, exports, Optuna database and report."""
