"""Which structures get labels: those that a fit finds in its states, and its properties' frames."""
