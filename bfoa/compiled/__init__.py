"""All that is there for Numba's sake. The algorithm runs without it, only more slowly."""
