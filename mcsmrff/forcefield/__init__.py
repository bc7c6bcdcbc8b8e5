"""What a force field is: types, terms and their named parameters."""
