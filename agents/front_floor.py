"""Where the front car's rear bumper will at least be, from its promise and its braking bound."""

import math

import numpy as np

from agents.controller import Context, Observation
from agents.message import Bounds, Floats
from powertrain.compiling import compiled

# No car is taken to speed up harder than 1 g; this bounds its path between two samples.
MAX_ACCEL_MPS2 = 10.0


@compiled
def raise_to_braking(
    floor: Floats,
    period_s: float,
    age_s: float,
    rear_m: float,
    speed: float,
    brake_mps2: float,
    drag_per_m: float,
) -> float:
    """Raise `floor` to the path of a car that has braked fully since it was seen `age_s` ago.

    Returns where that path ends.
    """
    step_s = age_s
    for step in range(len(floor)):
        if speed > 0:
            decel = brake_mps2 + drag_per_m * speed**2
            moving_s = step_s if speed > decel * step_s else speed / decel
            rear_m += (speed - decel * moving_s / 2) * moving_s
            speed -= decel * step_s
        floor[step] = max(floor[step], rear_m)
        step_s = period_s
    return rear_m


@compiled
def _raise_to_promise(
    floor: Floats, period_s: float, age_s: float, promised: Floats, step_s: float, curve_mps2: float
) -> None:
    """Raise `floor` to a floor that was sent `age_s` ago on a grid of its own."""
    last = len(promised) - 1
    for step in range(len(floor)):
        place = (age_s + step * period_s) / step_s + 1e-9
        before = min(int(place), last)
        rear_m = promised[before]
        if before < last:
            share = place - before
            chord_m = share * (promised[before + 1] - rear_m)
            rear_m += max(chord_m - curve_mps2 * share * (1 - share) * step_s**2 / 2, 0.0)
        floor[step] = max(floor[step], rear_m)


@compiled
def shift(values: Floats, steps: int, fill: float) -> None:
    """Move a schedule on by `steps`, in place."""
    for index in range(len(values)):
        values[index] = values[index + steps] if index + steps < len(values) else fill


class FrontFloor:
    """The highest of all that is known of the front car. Old news can only make it lower."""

    def __init__(self, context: Context, size: int) -> None:
        self._period_s, self._radar = context.period_s, context.radar
        assumed_mps2 = context.assumed_front_accel_mps2
        self.assumed = Bounds(assumed_mps2, MAX_ACCEL_MPS2, -assumed_mps2, 0.0)
        self.bounds = self.assumed
        self._from_radar = np.full(size, -math.inf)
        self._scratch = np.empty(size)

    def forget(self) -> None:
        """Drop what the radar has shown so far."""
        self._from_radar.fill(-math.inf)

    def update(self, seen: Observation, steps: int) -> Floats:
        """The floor at each control step from now, `steps` periods after the last update."""
        message = seen.messages.get(seen.front)
        bounds = self.bounds = self.assumed if message is None else message.bounds
        brake, drag, period_s = bounds.brake_mps2, bounds.drag_per_m, self._period_s
        gap_noise, speed_noise = self._radar.gap_noise_m, self._radar.speed_noise_mps
        rear_m, speed, age_s = (
            seen.front_rear_m,
            seen.front_speed_mps,
            seen.time_s - seen.radar_time_s,
        )

        known = self._from_radar
        shift(known, steps, known[-1])
        farthest_stop_m = raise_to_braking(
            self._scratch, period_s, age_s, rear_m + gap_noise, speed + speed_noise, brake, 0.0
        )
        if farthest_stop_m < known[-1] - 0.5:  # it has braked harder than its bound
            self.forget()
        raise_to_braking(
            known, period_s, age_s, rear_m - gap_noise, speed - speed_noise, brake, drag
        )

        floor = known.copy()
        if message is None:
            return floor
        forecast = message.forecast
        if forecast is None or forecast.floor_m is None:
            age_s, rear_m = seen.time_s - message.time_s, message.position_m - message.length_m
            raise_to_braking(floor, period_s, age_s, rear_m, message.speed_mps, brake, drag)
        else:
            age_s, curve = seen.time_s - forecast.start_s, max(bounds.max_accel_mps2, 0.0)
            _raise_to_promise(floor, period_s, age_s, forecast.floor_m, forecast.step_s, curve)
        return floor
