"""Tiny targets whose right pick and right verdict are known, crossed with the features."""
