"""Fitting: the objective, the parameter space, the search and its checkpoints."""
