"""The presets `plexe-sine` and `plexe-brake` against traces of SUMO 1.28's CC model."""

import numpy as np
import pandas as pd
import pytest

import cosim

pytestmark = pytest.mark.reference

LAWS = {
    "acc03": {"controller.kind": "acc", "controller.headway_s": 0.3},
    "acc12": {"controller.kind": "acc"},
}
RADIOS = {
    "10hz": {},
    "ideal": {"network.rate_hz": 100},
    "10hz_delay200ms": {"network.latency_s": 0.2},
    "10hz_actual_accel": {"controller.feed_forward": "actual"},
    "10hz_outage": {},
}
CASES = [
    *(
        (law, leader, radio)
        for law in ("path", "ploeg")
        for leader in ("sin", "brake")
        for radio in RADIOS
    ),
    *(("consensus", leader, "10hz") for leader in ("sin", "brake")),
    *((law, leader, "") for law in LAWS for leader in ("sin", "brake")),
]


def run(law, leader, radio):
    overrides = LAWS.get(law, {"controller.kind": law}) | RADIOS.get(radio, {})
    if radio == "10hz_outage":
        overrides["network.outages_s"] = [[20.5 if leader == "sin" else 4.95, 100]]
    if (law, radio) == ("path", "ideal"):
        overrides["controller.predict_speed"] = False
    return cosim.run(cosim.load("plexe-sine" if leader == "sin" else "plexe-brake", overrides))


def gap_difference_m(trajectories, trace):
    ours = trajectories.assign(t=trajectories["time_s"].round(2))
    both = ours.merge(trace, on=["t", "vehicle"])
    assert len(both) >= len(trace) - 2 * 8  # a contact ends either run between two samples
    return (both["gap_m"] - both["gap"]).abs().max()


def amplitude_ratio(trajectories):
    swings = trajectories.query("time_s >= 50").groupby("vehicle")["speed_mps"].agg(np.ptp)
    return swings.iloc[-1] / swings.iloc[0]


@pytest.mark.parametrize(("law", "leader", "radio"), CASES)
def test_agrees_with_sumo(shared, law, leader, radio):
    folder, case = shared / "reference" / "sumo", f"{law}_{leader}_{radio}".rstrip("_")
    sumo = pd.read_csv(folder / "summary.csv", index_col="case").loc[case]
    result = run(law, leader, radio)

    difference_m = gap_difference_m(result.trajectories, pd.read_csv(folder / f"{case}.csv"))
    assert difference_m < (0.1 if leader == "sin" else 0.35)
    contacts = result.events.query("event == 'collision'")
    if np.isnan(sumo["contact_t_s"]):
        assert contacts.empty
    else:
        assert contacts["vehicle"].tolist() == [sumo["contact_vehicle"]]
        assert contacts["time_s"].item() == pytest.approx(sumo["contact_t_s"], abs=0.1)
    if not np.isnan(ratio := sumo["amp_ratio_last_over_leader"]):
        assert amplitude_ratio(result.trajectories) == pytest.approx(ratio, abs=0.03)
