"""Real files, against the durations and distances worked out for them independently."""

import numpy as np
import pytest

import cosim
from scenarios.errors import InputError
from scenarios.leader import TraceLeader

pytestmark = pytest.mark.reference

FILES = [
    ("epa_uddscol.txt", {}, 1369, 11_990.2),
    ("epa_hwycol.txt", {}, 765, 16_506.5),
    ("epa_us06col.txt", {}, 600, 12_887.6),
    ("epa_hwycol_noheader.txt", {"speed_unit": "mph"}, 765, 16_506.5),
    ("fastsim2_udds.csv", {}, 1369, 11_990.4),
    ("fastsim2_hwfet.csv", {}, 765, 16_506.8),
    ("fastsim2_us06.csv", {}, 600, 12_887.6),
    ("fastsim2_wltc_3b.csv", {}, 1800, 23_266.3),
    ("fastsim2_TSDC_tripno_42648_cycle.csv", {}, 300, 3_414.8),
    ("fastsim3_udds.csv", {}, 1369, 11_990.4),
    ("cmap_gps_4109114_1_2007-05-17.csv", {"breaks": "remove"}, 1521, 19_384.9),
    ("wltc_two_header_rows.xlsx", {}, 1800, 23_262.4),
    ("wltc_no_units.xlsx", {"speed_unit": "km/h"}, 1800, 23_262.4),
    ("wltc3b_semicolon_decimal_comma.csv", {}, 1800, 23_266.3),
    (
        "carculator_car_semicolon.csv",
        {"speed_column": "NEDC", "speed_unit": "km/h"},
        1200,
        10_931.4,
    ),
    ("sumo_nefz.csv", {"speed_unit": "km/h"}, 1179, 11_041.9),
    (
        "openacc_zalazone_dynamic_part7.csv",
        {"speed_column": "Speed1", "speed_unit": "m/s"},
        98.9,
        797.4,
    ),
    (
        "ngsim_pairs.csv",
        {"speed_column": "leader_speed(m/s)", "where": {"trajectory_number": 1}},
        84.0,
        624.8,
    ),
]


def motion_of(shared, name, settings):
    return TraceLeader(file=name, **settings).motion((shared / "inputs" / name).read_bytes())


def tenths_s(motion):
    return np.arange(round(motion.duration_s * 10) + 1) / 10


@pytest.mark.parametrize(("name", "settings", "duration_s", "distance_m"), FILES)
def test_duration_distance_and_braking_bound(shared, name, settings, duration_s, distance_m):
    motion = motion_of(shared, name, settings)
    speeds_mps = motion.speeds_mps(tenths_s(motion))
    assert motion.duration_s == duration_s
    assert np.trapezoid(speeds_mps, dx=0.1) == pytest.approx(distance_m, abs=0.06)
    assert np.diff(speeds_mps).min() / 0.1 >= motion.min_accel_mps2 - 1e-6


@pytest.mark.parametrize(
    ("name", "settings", "key"),
    [(name, settings, key) for name, settings, _, _ in FILES for key in settings],
)
def test_a_missing_setting_is_named(shared, name, settings, key):
    others = {other: value for other, value in settings.items() if other != key}
    with pytest.raises(InputError, match=f"leader.{key}"):
        motion_of(shared, name, others)


@pytest.mark.parametrize(
    ("name", "settings", "duration_s", "distance_m"), [row for row in FILES if row[2] <= 600]
)
def test_the_simulated_leader_drives_the_file(shared, name, settings, duration_s, distance_m):
    leader = {"profile": "trace", "file": str(shared / "inputs" / name), **settings}
    overrides = {f"leader.{key}": value for key, value in leader.items()}
    result = cosim.run(cosim.load("platoon", {"platoon.size": 2, **overrides}))
    assert result.trajectories.time_s.max() == pytest.approx(duration_s)
    assert result.vehicles.distance_m[0] == pytest.approx(distance_m, abs=0.06)


def test_the_graded_trip_climbs_29_m(shared):
    positions_m, grades = motion_of(shared, "fastsim2_TSDC_tripno_42648_cycle.csv", {}).grade
    assert np.trapezoid(grades, positions_m) == pytest.approx(29, abs=0.5)


@pytest.mark.parametrize(
    ("cycle", "name"),
    [
        ("udds", "epa_uddscol.txt"),
        ("hwfet", "epa_hwycol.txt"),
        ("us06", "epa_us06col.txt"),
        ("wltc3b", "fastsim2_wltc_3b.csv"),
    ],
)
def test_bundled_cycles_equal_the_published_files(shared, cycle, name):
    bundled, published = TraceLeader(cycle=cycle).motion(), motion_of(shared, name, {})
    times_s = tenths_s(published)
    assert bundled.speeds_mps(times_s) == pytest.approx(published.speeds_mps(times_s), abs=1e-6)
