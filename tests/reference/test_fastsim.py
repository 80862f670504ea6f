"""Lone vehicles against FASTSim 2.1.5, within the tolerances stated with its figures."""

import pandas as pd
import pytest

import cosim

pytestmark = pytest.mark.reference


@pytest.mark.parametrize("cycle", ["udds", "hwfet", "us06"])
@pytest.mark.parametrize(
    ("vehicle", "theirs", "energy", "column", "tolerance"),
    [
        ("electric", "Zoe", "battery_energy_kj", "battery_chemical_kj", 0.01),
        ("combustion", "Fusion", "fuel_energy_kj", "fuel_kj", 0.02),
    ],
)
def test_energies_match_fastsim(shared, cycle, vehicle, theirs, energy, column, tolerance):
    rows = pd.read_csv(shared / "reference/fastsim/energies.csv")
    rows = rows[(rows.fastsim_version == "2.1.5") & (rows.cycle == cycle)]
    (expected,) = rows[rows.vehicle.str.contains(theirs)].to_dict("records")
    keys = {"platoon.size": 1, "platoon.vehicle": vehicle, "leader.cycle": cycle}
    found = cosim.run(cosim.load("highway", keys)).vehicles.iloc[0]

    at_wheels = 0.01 if cycle == "us06" else 0.001
    assert found.wheel_energy_kj == pytest.approx(expected["tractive_pos_kj"], rel=at_wheels)
    assert found.braking_energy_kj == pytest.approx(expected["braking_at_wheel_kj"], rel=at_wheels)
    assert found[energy] == pytest.approx(expected[column], rel=tolerance)
