"""The settings of a calculation that decide its energy, as its output or its frame states them.

A setting of one element has that element in its name, so jobs of other compositions still compare.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import source_of, with_source

Settings = dict[str, str]

# The keys by which a training set names its level of theory, in any case.
LEVEL_KEYS = (
    *("level_of_theory", "theory_level", "theory", "level", "fidelity", "head", "data_modality"),
    *("method", "functional", "xc", "xc_functional", "basis", "basis_set", "encut"),
)
VASP_FUNCTIONALS = {
    "PE": "PBE",
    "PS": "PBEsol",
    "RP": "RPBE",
    "RE": "revPBE",
    "91": "PW91",
    "CA": "LDA",
}
OF_POTENTIALS = {"PAW_PBE": "PE", "PAW_GGA": "91", "PAW": "CA", "US": "CA"}
ELEMENT = r"[A-Z][a-z]?"


def with_settings(frame: Frame, settings: Settings) -> Frame:
    """Notes those settings, and any that the frame's own keys give, in the source of its labels."""
    own = {key: str(x) for key, x in frame.info.items() if key.lower() in LEVEL_KEYS}
    if not (frame.has_labels and (settings or own)):
        return frame
    source = source_of(frame)
    return with_source(
        frame, source.model_copy(update={"settings": own | settings | source.settings})
    )


def settings_in(reader: str, text: Callable[[], str], head: int = 1_000_000) -> Settings:
    """Returns the settings that the `head` of that reader's file states, which may be none."""
    if reader not in PARSERS:
        return {}
    found = PARSERS[reader](text()[:head])
    return {name: " ".join(value.split()) for name, value in found.items() if value}


def _first(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.M)
    return found[1] if found else ""


def _all(pattern: str, text: str) -> str:
    return " + ".join(dict.fromkeys(x.strip() for x in re.findall(pattern, text, re.M)))


def _numbers(text: str) -> list[float]:
    return [float(x) for x in re.findall(r"-?\d+(?:\.\d*)?", text)]


def _cutoff(text: str, unit: str, factor: float = 1.0) -> str:
    return "".join(f"{factor * x:.0f} {unit}" for x in _numbers(text)[:1])


def _vasp(tag: Callable[[str], str], potentials: list[tuple[str, str]]) -> Settings:
    """`potentials` has each POTCAR's kind, as PAW_PBE, and its name with its date."""
    gga = tag("GGA").upper().strip("-") or OF_POTENTIALS.get(
        potentials[0][0] if potentials else "", ""
    )
    meta = tag("METAGGA").upper()
    functional = meta if len(meta) > 2 and meta != "NONE" else VASP_FUNCTIONALS.get(gga, gga)
    if tag("LHFCALC").lstrip(".").startswith("T"):
        screened = " screened" * any(_numbers(tag("HFSCREEN")))
        functional += f" with {sum(_numbers(tag('AEXX'))[:1]):.0%}{screened} exact exchange"
    dispersion = "".join(f"IVDW {x:g}" for x in _numbers(tag("IVDW"))[:1] if x)
    if tag("LUSE_VDW").lstrip(".").startswith("T"):
        dispersion = "nonlocal"
    found = {"code": "VASP", "functional": functional, "dispersion": dispersion or "none"}
    found["cutoff"] = _cutoff(tag("ENCUT") or tag("ENMAX"), "eV")
    u, j = (_numbers(tag(x)) + [0.0] * len(potentials) for x in ("LDAUU", "LDAUJ"))
    for n, (kind, name) in enumerate(potentials):
        element = _first(f"^({ELEMENT})", name)
        found[f"pseudopotential of {element}"] = f"{kind} {name}"
        found[f"U of {element}"] = f"{u[n] - j[n]:g} eV"
    return found


def _outcar(text: str) -> Settings:
    def tag(name: str) -> str:
        """The last mention is VASP's own, and the first may only echo the INCAR."""
        if name.startswith("LDAU"):
            return _first(rf"for each species {name} *=(.*)", text)
        return ["", *re.findall(rf"^ *{name} *= *(\S+)", text, re.M)][-1]

    listed = re.findall(r"POTCAR: +(\S+) +(\S+(?: +\d\d\w+)?)", text)  # all of them twice
    return _vasp(tag, listed[: max(len(listed) // 2, 1)])


def _vasprun(text: str) -> Settings:
    def tag(name: str) -> str:
        return _first(rf'name="{name}" *> *([^<]*?) *<', text)

    kinds = text.partition("</atominfo>")[0].partition('name="atomtypes"')[2]
    return _vasp(tag, re.findall(r"<c> *([A-Z]\S*) +(\S+(?: +\d\d\w+)?)[^<]*</c></rc>", kinds))


def _espresso(text: str) -> Settings:
    found = {
        "code": "Quantum ESPRESSO",
        "functional": _first(r"Exchange-correlation *= *([^(\n]+)", text),
        "cutoff": _cutoff(_first(r"kinetic-energy cutoff *=(.*)", text), "Ry"),
        "dispersion": _first(r"(DFT-D\d?) Dispersion Correction", text) or "none",
    }
    files = re.findall(rf"PseudoPot\. # *\d+ for +({ELEMENT})\w* +read from file:\s+(\S+)", text)
    for element, path in files:
        found[f"pseudopotential of {element}"] = path.rpartition("/")[2]
        stated = _numbers(_first(rf"^ +U\({element}\d*-\d\w\) *=(.*)", text))
        listed = _numbers(
            _first(rf"atomic species +L +U\b(?s:.*?)^ +{element}\d* +\d +(\S+)", text)
        )
        found[f"U of {element}"] = f"{sum((stated or listed)[:1]):g} eV"
    return found


def _cp2k(text: str) -> Settings:
    damping = "D3BJ" if re.search(r"vdW POTENTIAL\|.*BJ Damping", text) else ""
    found = {
        "code": "CP2K",
        "functional": _all(r"^ FUNCTIONAL\| ([A-Za-z0-9_]+):$", text),
        "cutoff": _cutoff(_first(r"QS\| Density cutoff \[a\.u\.\]:(.*)", text), "Ry", 2.0),
        "dispersion": damping or _first(r"vdW POTENTIAL\| +DFT-(D\d)", text) or "none",
    }
    for kind in re.split(r"\d\. Atomic kind: +", text.partition("MOLECULE KIND INFO")[0])[1:]:
        element = _first(f"^({ELEMENT})", kind)
        found[f"basis of {element}"] = _first(r"Orbital Basis Set +(\S+)", kind)
        found[f"pseudopotential of {element}"] = _first(r"Potential information for +(\S+)", kind)
        u = _numbers(_first(r"U\(eff\) = \(U - J\) value in \[eV\]:(.*)", kind))
        found[f"U of {element}"] = f"{sum(u[:1]):g} eV"
    return found


def _orca(text: str) -> Settings:
    functional = _all(r"^ (?:Exchange|Correlation) Functional +\w+ +\.{4} (\S+)", text)
    exact = _numbers(_first(r"Fraction HF Exchange ScalHFX +\.{4}(.*)", text))
    return {
        "code": "ORCA",
        "functional": functional + "".join(f" with {x:.0%} exact exchange" for x in exact if x),
        "basis": _first(r"Your calculation utilizes the basis: (\S+)", text),
        "dispersion": "D3 or D4" if "utilizes the atom-pairwise dispersion" in text else "none",
    }


def _gaussian(text: str) -> Settings:
    return {
        "code": "Gaussian",
        "functional": _first(r"SCF Done: +E\((?:RO|R|U)(\S+)\)", text),
        "basis": _first(r"Standard basis: (\S+)", text),
        "dispersion": "D" + x if (x := _first(r"R6Disp: +Grimme-D(\S+)", text)) else "none",
    }


def _nwchem(text: str) -> Settings:
    parts = _all(r"^ +(\S.* Functional) +\d\.\d+", text)
    return {"code": "NWChem", "functional": _first(r"^ +(\S+) Method XC", text) or parts}


def _castep(text: str) -> Settings:
    return {
        "code": "CASTEP",
        "functional": _first(r"using functional +:(.*)", text),
        "cutoff": _cutoff(_first(r"plane wave basis set cut-off +:(.*)", text), "eV"),
        "dispersion": _first(r"SEDC with +:(.*)", text) or "none",
    }


PARSERS: Mapping[str, Callable[[str], dict[str, Any]]] = {
    "OUTCAR": _outcar,
    "vasprun.xml": _vasprun,
    "pw.x output": _espresso,
    "CP2K": _cp2k,
    "ORCA": _orca,
    "Gaussian": _gaussian,
    "NWChem": _nwchem,
    "CASTEP": _castep,
}
