"""The search tries new trials in rounds, and gives each a few runs.

round            The stage itself.
optuna_study     The Optuna study that a round asks for its trials.
initial_design   The points of the first trials.
proposals        From points to valid configurations.
capping          The bounds of the runs.
"""
