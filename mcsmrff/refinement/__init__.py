"""Repeats MD, labelling and fitting until a force field holds."""
