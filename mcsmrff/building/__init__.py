"""Typed molecules, clusters and boxes, from SMILES strings and structure files."""
