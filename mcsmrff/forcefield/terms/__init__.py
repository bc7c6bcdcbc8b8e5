"""The terms. Each is a `PairTerm`, a `ManyBodyTerm` or a `BondedTerm`, and `forms` lists them."""
