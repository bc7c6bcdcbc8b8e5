"""Training sets: perturbing seed structures and labelling them."""
