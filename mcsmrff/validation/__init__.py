"""Checks of a fitted force field, made in LAMMPS."""
