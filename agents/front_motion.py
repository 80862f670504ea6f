"""The front car's likely motion, which `mpc` tracks. Safety never depends on it."""

import numpy as np

from agents.controller import Context, Observation
from agents.message import Floats
from powertrain.compiling import compiled

# The time constant with which a noisy radar is smoothed, per m/s of speed noise (tuned).
_SMOOTHING_S_PER_MPS = 1.0
# A message is exact, so it beats a noisy radar reading that is up to this much fresher.
_MESSAGE_BONUS_S = 0.25
_NO_PLAN = np.zeros(1)


@compiled
def _planned(plan: Floats, step_s: float, time_s: float) -> float:
    """The planned speed `time_s` after the plan's start; the end values hold."""
    place = max(time_s / step_s, 0.0)
    before = int(place)
    if before >= len(plan) - 1:
        return float(plan[-1])
    return float(plan[before] + (place - before) * (plan[before + 1] - plan[before]))


@compiled
def _carry(
    rear_m: float, speed: float, age_s: float, plan: Floats, step_s: float, plan_age_s: float
) -> tuple[float, float]:
    """Bring a position and speed of `age_s` ago to the present, along the plan's changes."""
    change = _planned(plan, step_s, plan_age_s) - _planned(plan, step_s, plan_age_s - age_s)
    new_speed = max(speed + change, 0.0)
    return rear_m + (speed + new_speed) / 2 * age_s, new_speed


@compiled
def _look_ahead(
    speeds: Floats, period_s: float, speed: float, plan: Floats, step_s: float, plan_age_s: float
) -> None:
    offset = speed - _planned(plan, step_s, plan_age_s)
    for step in range(len(speeds)):
        speeds[step] = max(offset + _planned(plan, step_s, plan_age_s + step * period_s), 0.0)


class FrontMotion:
    """The level of the speed comes from the freshest measurement, its changes from the plan."""

    def __init__(self, context: Context, horizon_steps: int) -> None:
        self._period_s, radar = context.period_s, context.radar
        noise_mps = max(radar.speed_noise_mps, radar.gap_noise_m)
        self._radar_gain = self._period_s / (self._period_s + _SMOOTHING_S_PER_MPS * noise_mps)
        self._bonus_s = _MESSAGE_BONUS_S if noise_mps > 0 else 0.0
        self._front, self._time_s = -1, 0.0
        self.rear_m = 0.0
        self.speeds_mps = np.zeros(horizon_steps + 1)
        """At each control step, from now."""

    def update(self, seen: Observation) -> None:
        """Estimate where the front car is, and the speeds that it will drive."""
        now_s = seen.time_s
        message = seen.messages.get(seen.front)
        plan, step_s, age_s = _NO_PLAN, 1.0, 0.0
        if message is not None and (forecast := message.forecast) is not None:
            plan, step_s, age_s = forecast.speeds_mps, forecast.step_s, now_s - forecast.start_s

        if message is not None and message.time_s + self._bonus_s > seen.radar_time_s:
            rear_m, speed = message.position_m - message.length_m, message.speed_mps
            measured_s, gain = message.time_s, 1.0
        else:
            rear_m, speed = seen.front_rear_m, seen.front_speed_mps
            measured_s, gain = seen.radar_time_s, self._radar_gain
        rear_m, speed = _carry(rear_m, speed, now_s - measured_s, plan, step_s, age_s)
        if gain < 1 and seen.front == self._front:
            former = (self.rear_m, self.speeds_mps[0], now_s - self._time_s)
            expected_m, expected_mps = _carry(*former, plan, step_s, age_s)
            rear_m = expected_m + gain * (rear_m - expected_m)
            speed = expected_mps + gain * (speed - expected_mps)
        self._front, self._time_s, self.rear_m = seen.front, now_s, rear_m
        _look_ahead(self.speeds_mps, self._period_s, speed, plan, step_s, age_s)
