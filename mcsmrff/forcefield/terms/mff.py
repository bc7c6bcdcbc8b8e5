"""The potential of Mistriotis, Flytzanis and Farantos, with the blocks of its OpenKIM driver."""

from collections.abc import Iterator

from mcsmrff.forcefield.term import Key, differing, key_name
from mcsmrff.forcefield.terms.many_body import ManyBodyTerm

EXACT = 1e-12


class Mff(ManyBodyTerm):
    """Block (i, j, k, l) serves the pair i-j, the triple i-j-k and the quadruple itself."""

    kind = "mff"
    pair_style = "mff"
    file_suffix = ".mff"
    in_plugin = True
    arity = 4
    fields = (
        *("A", "B", "p", "q", "a", "lambda", "lambda2"),
        *("gamma", "sigma", "epsilon", "Q", "costheta0"),
    )
    energy_fields = ("epsilon",)
    signed_fields = ("lambda", "lambda2", "costheta0")
    most_neighbours = 200

    def cutoff(self) -> float:
        return float((self.column("a") * self.column("sigma")).max(initial=0.0))

    def entry_faults(self, key: Key, entry: dict[str, float]) -> Iterator[str]:
        """With symmetry in j, k and l, the driver's ties leave one cutoff for all blocks."""
        if entry["sigma"] == 0:
            yield "sigma is 0, and distances are divided by it; make it positive"
        i, j, k, last = key
        ties: list[tuple[Key, tuple[str, ...]]] = [
            (self.keys[0], ("a", "sigma")),
            ((i, i, i, i), ("gamma", "epsilon", "Q", "costheta0")),
            ((j, i, i, i), ("A", "B", "p", "q")),
            ((i, k, j, j), ("lambda",)),
            ((i, k, j, last), ("lambda2",)),
            ((i, j, last, k), ("lambda2",)),
        ]
        for partner, shared in ties:
            if partner in self.rows and (
                names := differing(entry, self.entry(*partner), shared, EXACT)
            ):
                yield (
                    f"it differs from block {key_name(partner)} in {', '.join(names)}, so the "
                    "energy would depend on the order of the atoms; make them equal"
                )
