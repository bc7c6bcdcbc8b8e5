"""Frames, their topology and their neighbour lists."""
