"""Judges a force field: its checks as a whole, those of its properties, and the verdict."""
