"""BFOAM-DS, MBFOA or a user's optimiser as the target, on constrained problems."""
