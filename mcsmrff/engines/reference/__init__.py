"""The NumPy engine, written to be read beside the equations in docs/force-fields.md.

A suffix names an array's index: `_p` runs over pairs and `_t` over triplets.
"""
