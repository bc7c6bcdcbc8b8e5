"""The foundation models that can label structures, and what is known of their faults."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

SOFT = "Its forces err by 0.03 to 0.15 eV/Å and are up to 8% too weak"
WITH_HUBBARD_U = {"V", "Cr", "Mn", "Fe", "Co", "Ni", "Mo", "W"}  # beside O or F
MATERIALS_PROJECT = "the Materials Project's relaxations"
OMAT = "OMat24"
BOTH = "OMat24, Alexandria and the Materials Project"
OMNI_MODALS = {
    **dict.fromkeys(("mpa", "omat24", "matpes_pbe"), "PBE"),
    **dict.fromkeys(("matpes_r2scan", "mp_r2scan"), "r2SCAN"),
    **{"oc20": "RPBE", "oc22": "PBE", "odac23": "PBE-D3", "pet_mad": "PBEsol", "qcml": "PBE0"},
    **{"omol25_low": "ωB97M-V", "omol25_high": "ωB97M-V", "spice": "ωB97M-D3"},
}


@dataclass(frozen=True)
class FoundationModel:
    """A neural potential for most of the periodic table.

    Attributes:
        code: The `generate.method.code` that runs it.
        trained_on: Its training set, in words.
        bias: How it is known to err, by `scripts/benchmark references`.
        modals: The functional of each level of theory that it can give. The first is the default.
    """

    code: str
    trained_on: str
    bias: str = "Its errors have not been measured here"
    modals: Mapping[str, str] = field(default_factory=dict)

    def functional(self, modal: str | None) -> str:
        """Returns the functional that its labels stand for."""
        return self.modals.get(modal or next(iter(self.modals), ""), "PBE")

    def doubts(self, elements: Collection[str], modal: str | None) -> list[str]:
        """Says where its training set is known to mislead for matter of those elements."""
        found = []
        if modal not in (None, "PBE", "mpa", "omat24"):  # other sets have other settings
            return []
        if (metals := sorted(WITH_HUBBARD_U & {*elements})) and {"O", "F"} & {*elements}:
            found.append(
                f"It learnt the oxides and fluorides of {' and '.join(metals)} from PBE+U, and "
                "other matter from plain PBE. Energies between the two, as of reduction, are "
                "unreliable"
            )
        # The metal itself is divalent.
        if self.trained_on == MATERIALS_PROJECT and "Yb" in elements and len(elements) > 1:
            found.append("It learnt Yb as divalent. A compound of Yb(III) comes out too large")
        return found


MODELS = {
    "7net-l3i5": FoundationModel("sevennet", MATERIALS_PROJECT, SOFT),
    "7net-0": FoundationModel("sevennet", MATERIALS_PROJECT),
    "7net-0_22may2024": FoundationModel("sevennet", MATERIALS_PROJECT),
    "7net-mf-0": FoundationModel(
        "sevennet", MATERIALS_PROJECT, "With R2SCAN its forces are 20 to 40% too weak",
        {"PBE": "PBE", "R2SCAN": "r2SCAN"},
    ),
    "7net-mf-ompa": FoundationModel("sevennet", BOTH, modals={"mpa": "PBE", "omat24": "PBE"}),
    "7net-omat": FoundationModel("sevennet", OMAT),
    **dict.fromkeys(
        ("7net-omni", "7net-omni-i8", "7net-omni-i12"),
        FoundationModel("sevennet", f"{BOTH}, among others", modals=OMNI_MODALS),
    ),
    "nequix-oam-1": FoundationModel(
        "nequix", BOTH, "Its forces err by 0.03 eV/Å in salts, and are 11% too weak in silicon"
    ),
    "nequix-omat-1": FoundationModel("nequix", OMAT),
    "nequix-mp-1": FoundationModel("nequix", MATERIALS_PROJECT),
}  # fmt: skip
DEFAULTS = {"sevennet": "7net-l3i5", "nequix": "nequix-oam-1"}
