"""Delivery against distance on a road of standing background traffic."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from network.channel import Cause, Floats
from network.dsrc import physics
from network.dsrc.channel import AIR_LOSSES
from network.dsrc.road import BACKGROUND_HEIGHT_M, Road, background_margin_m, background_offsets_m
from network.dsrc.settings import DsrcSettings
from network.streams import Purpose, stream

DROPS = 40
"""How often places and phases are drawn anew, since they hold within one drop."""
_FRAMES = 20_000  # measured in all the drops together, at the nominal rate
_STEP_M = 25.0
_HALF_STRETCH_M = 1000.0  # the senders measured stand this close to the middle
_SHORTEST_CURVE_M, _LONGEST_CURVE_M = 500.0, 2500.0
_LONGEST_INTERVAL_S = 0.6  # under rate control


def survey(
    settings: DsrcSettings, seed: int, height_m: float, on_drop: Callable[[], object] | None = None
) -> pd.DataFrame:
    """Silent cars of this height, one every 25 m, listen to the traffic. No jammer, no outage."""
    faint_dbm = settings.sensing_dbm - 3 * settings.shadowing_db
    farthest_m = min(max(physics.range_m(settings, faint_dbm), _SHORTEST_CURVE_M), _LONGEST_CURVE_M)
    tally = _Tally(math.ceil(farthest_m / _STEP_M) + 1)
    for drop in range(DROPS):
        _drop(settings, stream(seed, Purpose.BACKGROUND, drop), height_m, tally)
        if on_drop is not None:
            on_drop()

    arrived = tally.outcomes[:, 0]
    frames = tally.outcomes.sum(axis=1)
    with np.errstate(invalid="ignore"):
        on_air_s = tally.delay_sums_s / arrived
    curve = {
        "distance_m": np.arange(tally.bins) * _STEP_M,
        "pdr": arrived / frames * (1 - settings.loss),
        **{
            f"loss_{cause.name.lower()}": tally.outcomes[:, -cause] / frames
            for cause in AIR_LOSSES
            if cause is not Cause.JAMMING
        },
        "loss_random": arrived / frames * settings.loss,
        "mean_latency_s": on_air_s
        + settings.latency_s
        + (settings.jitter_s + settings.handover_jitter_s) / 2,
        "busy_ratio": np.mean(tally.busy_ratios),
        "frames": frames,
    }
    return pd.DataFrame(curve)


class _Tally:
    def __init__(self, bins: int) -> None:
        self.bins = bins
        self.outcomes = np.zeros((bins, len(Cause) + 1), dtype=int)  # arrived, then by -Cause
        self.delay_sums_s = np.zeros(bins)
        self.busy_ratios: list[float] = []

    def add(self, distances_m: Floats, fates: Floats) -> None:
        bins = np.rint(distances_m / _STEP_M).astype(int)
        np.add.at(self.outcomes, (bins, np.maximum(-fates, 0).astype(int)), 1)
        np.add.at(self.delay_sums_s, bins, np.maximum(fates, 0))


def _drop(
    settings: DsrcSettings, random: np.random.Generator, height_m: float, tally: _Tally
) -> None:
    curve_m = (tally.bins - 0.5) * _STEP_M
    probes = math.ceil((_HALF_STRETCH_M + curve_m) / _STEP_M)
    probes_m = np.arange(-probes, probes + 1, dtype=np.float64) * _STEP_M
    traffic_m = _traffic_m(settings, random, probes_m[-1] + background_margin_m(settings))
    positions_m = np.concatenate([traffic_m, probes_m])
    measured = np.abs(traffic_m) <= _HALF_STRETCH_M
    in_range = np.abs(traffic_m[:, None] - probes_m) < curve_m
    senders, receivers = np.nonzero(in_range & measured[:, None])

    interval_s = 1 / settings.rate_hz
    if settings.congestion_control != "none":
        interval_s = max(interval_s, _LONGEST_INTERVAL_S)
    periods = math.ceil(_FRAMES / DROPS / measured.sum())
    span_us = round(max(periods / settings.rate_hz, interval_s) * 1e6)
    road = Road(settings, random, now_us=-round(2e6 * interval_s))
    road.add(traffic_m, BACKGROUND_HEIGHT_M, background=True)
    road.add(probes_m, height_m, background=False)
    road.advance(0)
    road.listen(senders, receivers + len(traffic_m))
    reports = road.advance(span_us)
    distances_m = np.abs(positions_m[reports["frame"]] - positions_m[reports["receiver"]])
    tally.add(distances_m, reports["fate"])
    tally.busy_ratios.append(road.busy_us()[: len(traffic_m)][measured].mean() / span_us)


def _traffic_m(settings: DsrcSettings, random: np.random.Generator, half_length_m: float) -> Floats:
    """Places on both sides of one sender at 0, which stands there on an empty road too."""
    each_side = math.ceil(half_length_m * settings.background_per_km / 1000)
    if each_side == 0:
        return np.zeros(1)
    offsets_m = background_offsets_m(settings, random, 0, 2 * each_side + 1)
    return np.asarray(offsets_m[each_side] - offsets_m)
