"""The records that the kernels work on. Times are whole microseconds and powers are mW."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from network.dsrc import physics
from network.dsrc.settings import DsrcSettings

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int64]

NEVER = 2**62
NOBODY = -1
SLOT_US = 13
_SIFS_US = 32
_AIFSN_AND_WINDOW = {"VO": (2, 3), "VI": (3, 7), "BE": (6, 15), "BK": (9, 15)}


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


RADIO = _record(
    position_m=float,  # -inf off the road
    height_m=float,
    power_mw=float,  # of all the frames arriving now
    jamming_mw=float,
    # Reception
    locked=np.int64,  # the sender whose frame it is receiving
    locked_us=np.int64,
    signal_mw=float,
    worst_interference_mw=float,
    worst_jamming_mw=float,
    verdict=float,  # the fate here of the frame that has just ended
    # Carrier sense and back-off
    busy=bool,
    sending=bool,
    waiting=bool,
    background=bool,  # it makes its own beacons
    changed_us=np.int64,  # when `busy` last changed
    busy_us=np.int64,  # since t = 0
    backoff_slots=np.int64,
    start_us=np.int64,
    # A frame's number and send time pass from the stack to the queue to the air.
    handover_us=np.int64,
    stack_frame=np.int64,
    stack_sent_us=np.int64,
    queue_frame=np.int64,
    queue_sent_us=np.int64,
    air_frame=np.int64,
    air_sent_us=np.int64,
    end_us=np.int64,
    arrivals=np.int64,  # how many radios its frame reaches
    # Congestion control
    neighbours=float,  # smoothed; NaN before the first beacon
    counted_us=np.int64,
    allowed_us=np.int64,
    rank=np.int64,  # its place on the road, from the front
    key=np.uint64,  # of its random numbers
)
ARRIVAL = _record(radio=np.int64, power_mw=float)
"""One frame at one radio. A frame's arrivals follow an entry that names its sender."""
BEACON = _record(sent_us=np.int64, sender=np.int64, frame=np.int64)
REPORT = _record(frame=np.int64, receiver=np.int64, fate=float)
CURSOR = _record(oldest=np.int64, free=np.int64, beacon=np.int64, reports=np.int64)
"""The live part of the arrivals, the next beacon, and the number of reports written."""
RULES = _record(
    period_us=np.int64,
    airtime_us=np.int64,
    aifs_us=np.int64,
    window_slots=np.int64,
    handover_jitter_us=np.int64,
    near_mw_m2=float,
    far_mw_m4=float,
    reach_m=float,
    noise_mw=float,
    sensing_mw=float,
    energy_sensing_mw=float,
    capture_ratio=float,
    fading=bool,
    obstruction=bool,
    rate_control=bool,
)


def rules_of(settings: DsrcSettings) -> Records:
    """The settings, as an array of one record."""
    aifsn, window_slots = _AIFSN_AND_WINDOW[settings.access_category]
    near, far = physics.path_gains(settings)
    power_mw = physics.linear(settings.tx_power_dbm)
    values = {
        "period_us": round(1e6 / settings.rate_hz),
        "airtime_us": physics.airtime_us(settings),
        "aifs_us": _SIFS_US + aifsn * SLOT_US,
        "window_slots": window_slots,
        "handover_jitter_us": round(settings.handover_jitter_s * 1e6),
        "near_mw_m2": power_mw * near,
        "far_mw_m4": power_mw * far,
        "reach_m": physics.reach_m(settings),
        "noise_mw": physics.linear(settings.noise_dbm),
        "sensing_mw": physics.linear(settings.sensing_dbm),
        "energy_sensing_mw": physics.linear(settings.energy_sensing_dbm),
        "capture_ratio": physics.linear(
            math.inf if settings.capture_db is None else settings.capture_db
        ),
        "fading": settings.fading != "none",
        "obstruction": settings.obstruction,
        "rate_control": settings.congestion_control != "none",
    }
    rules = np.zeros(1, RULES)
    for name, value in values.items():
        rules[name] = value
    return rules
