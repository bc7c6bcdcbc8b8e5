"""The second stage of an MCSMRFF+ fit, which adds corrections to the plain force field."""
