"""Changes a fit as little as possible, so that it meets measured values."""
