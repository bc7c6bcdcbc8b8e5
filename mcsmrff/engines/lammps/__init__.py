"""The LAMMPS engine, which runs the very files that `export` writes."""
