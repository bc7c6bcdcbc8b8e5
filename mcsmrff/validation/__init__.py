"""`validate`: opens a force field, takes it through the checks, and writes what they found."""
