"""A project's frames: screening, unit checks, the held-out split and the summary."""
