"""The Numba engine: energies, forces, stresses and their exact parameter Jacobians.

A fit moves parameters and never atoms, so all geometry is worked out once, in a `Batch`.
"""
