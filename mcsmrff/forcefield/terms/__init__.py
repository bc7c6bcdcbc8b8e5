"""The terms. Each is a `PairTerm`, a `FileTerm` or a `BondedTerm`, and `forms` lists them."""
