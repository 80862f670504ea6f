"""Test-track logs made from the paper's equations alone, with none of the package's code."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


def _drift(random, count, memory):
    shocks = random.normal(size=count)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)


def _track_log(
    cx,
    speeds=(24.6, 29.1, 33.5),
    time_gaps=(np.inf, 2, 1, 0.5, 0.3),
    *,
    gaps=None,
    cr=0.0093,
    cv=0.0,
    mass=1844,
    hills=0.0,
    noise=0.0,
    drift_n=0.0,
    lap_offset_n=0.0,
    lap_s=120,
    rate_hz=5,
    seed=0,
):
    """Laps joined end to end, with a gently swinging speed. `cx` is a function of the gap."""
    random, laps = np.random.default_rng(seed), []
    time = np.arange(lap_s * rate_hz) / rate_hz
    for mean_speed in speeds:
        for mean_gap in gaps or [time_gap * mean_speed for time_gap in time_gaps]:
            phase = 0.15 * time + random.uniform(0, 6)
            speed, accel = mean_speed + 0.3 * np.sin(phase), 0.3 * 0.15 * np.cos(phase)
            gap = mean_gap + 0.2 * np.sin(0.07 * time)
            slope = np.arctan(hills * np.sin(0.03 * time + 1))
            force = mass * (accel + 9.81 * (np.sin(slope) + cr * np.cos(slope))) + cv * speed
            force += 0.5 * 1.206 * 2.629 * cx(gap) * speed**2 + lap_offset_n * random.normal()
            force += drift_n * _drift(random, len(time), np.exp(-1 / (30 * rate_hz)))
            white = noise * random.normal(size=(3, len(time)))
            lap = {
                "time_s": time + len(laps) * lap_s,
                "speed_mps": speed + 0.02 * white[0],
                "gap_m": gap + 0.1 * white[1],
                "torque_nm": force * 0.288 + 3 * white[2],
            }
            laps.append(pd.DataFrame(lap | ({"grade_pct": 100 * np.tan(slope)} if hills else {})))
    return pd.concat(laps, ignore_index=True)


@pytest.fixture(scope="session")
def track_log():
    return _track_log
