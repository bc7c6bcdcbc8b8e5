"""One resumable runner of work in LAMMPS, and MD with observables."""
