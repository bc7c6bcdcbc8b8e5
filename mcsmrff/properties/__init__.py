"""Properties of a material. Each is some structures, and a formula that reduces their labels."""
