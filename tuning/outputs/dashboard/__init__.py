"""The journal as Optuna studies, for the dashboard and for Optuna's own tools."""
