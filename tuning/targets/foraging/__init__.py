"""BFOAM-DS and MBFOA as a target."""
