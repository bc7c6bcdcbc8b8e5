"""OPLS-AA types for molecules that come without any."""
