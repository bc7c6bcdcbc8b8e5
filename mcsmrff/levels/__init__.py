"""Two levels in one fit: a cheap method covers the states, and a few better labels correct it."""
