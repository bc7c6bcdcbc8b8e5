from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies
from samples import ionic_model, molecular_model, write_model

from mcsmrff import McsmrffError, load_model
from mcsmrff.forcefield.offsets import Offsets


@given(strategies.integers(0, 1000), strategies.sampled_from([ionic_model, molecular_model]))
def test_every_bit_survives_a_round_trip(tmp_path_factory, seed, make):
    model = replace(make(seed), offsets=Offsets({"Cl": -1e-7}, {"Cl3Pb(-1)": -42856.123456789012}))
    read = load_model(write_model(tmp_path_factory.mktemp("model"), model))
    assert (read.types, read.nonbonded, read.offsets) == (
        model.types,
        model.nonbonded,
        model.offsets,
    )
    for one, other in zip(model.terms, read.terms, strict=True):
        assert one.keys == other.keys
        np.testing.assert_array_equal(one.values, other.values)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 4", "format_version: 7", "line 2.*Upgrade mcsmrff"),
        ("Pb-Pb: {epsilon: ", "Pb-Pb: {epsilon: -", r"line \d+.*must not be negative"),
        ("Pb-Pb: {epsilon", "Pb-Pb: {epsilom", "Did you mean 'epsilon'"),
        ("    Pb-Cl-Pb:", "    # ", "Pb-Cl-Pb: this entry is missing"),
        ("    Cs: {charge", "    # ", "no entry for the type Cs"),
        ("  Cs: {element", '  "Cs\\nshell ls": {element', "should match pattern"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, old, new, message):
    path = write_model(tmp_path, ionic_model())
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(McsmrffError, match=message):
        load_model(path)
