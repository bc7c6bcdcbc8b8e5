"""The kinds of state, each with its builder, its explorations and its checks."""
