"""The properties of a material, one module each, with the formulas that a fit can aim at."""
