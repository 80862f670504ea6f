"""The leader, which announces the scenario's braking bound and drives its profile."""

import math

import numpy as np

from agents.front_floor import raise_to_braking
from agents.message import Bounds, Forecast, Message
from agents.plant import BY_SPEED, COMMAND, MODE, POSITION
from cosim.simulation.car import Car
from cosim.simulation.world import World

_USUAL_PERIOD_S = 0.2  # of the forecast, where the controller has no period of its own
_RECOVERY_MPS2 = 1.0  # back to the profile after braking


class CruiseLeader(Car):
    """Follows the profile by cruise control, through its plant."""

    def _announce(self) -> Bounds:
        motion = self.world.motion
        most_mps2 = max(motion.max_accel_mps2, super()._announce().max_accel_mps2)
        return Bounds(motion.min_accel_mps2, most_mps2, -motion.min_accel_mps2, 0.0)


class ExactLeader(CruiseLeader):
    """Drives the profile exactly, whatever torque that takes, so its forecast is true."""

    def __init__(self, world: World, number: int) -> None:
        super().__init__(world, number)
        scenario, settings = world.scenario, self.spec.controller
        self._step_s = scenario.plant.step_s
        self._stride = scenario.steps(settings.period_s or _USUAL_PERIOD_S)
        self._trusted_steps = settings.trust_steps + 1
        self._preview = self._stride * self._trusted_steps
        times_s = np.arange(world.last_step + self._preview + 1) * self._step_s
        self._speeds_mps = np.array(world.motion.speeds_mps(times_s), dtype=float)
        self._integrate()

    def _integrate(self) -> None:
        speeds = self._speeds_mps
        is_euler = self.world.scenario.plant.model == "discrete"
        means = speeds[:-1] if is_euler else (speeds[:-1] + speeds[1:]) / 2
        self._distances_m = np.concatenate([[0.0], np.cumsum(means * self._step_s)])

    def move(self) -> bool:
        self.row[MODE], self.row[COMMAND] = BY_SPEED, self._speeds_mps[self.world.step]
        return super().move()

    def control(self) -> bool:
        """It has nothing to decide."""
        return True

    def message(self) -> Message:
        step, position_m = self.world.step, self.row[POSITION]
        time_s = step * self.world.step_ticks / 1e6
        speed, following = self._speeds_mps[step : step + 2].tolist()
        accel = (following - speed) / self._step_s
        forecast = self._forecast(step, time_s, position_m - self.length_m)
        state = (position_m, self.length_m, speed, accel, accel)
        return Message(self.number, time_s, *state, self.bounds, forecast)

    def _forecast(self, step: int, time_s: float, rear_m: float) -> Forecast:
        """The profile for as long as it is trusted, and full braking after that."""
        ahead = slice(step, step + self._preview + 1, self._stride)
        speeds_mps = self._speeds_mps[ahead].copy()
        period_s, trusted = self._stride * self._step_s, self._trusted_steps
        last_mps, brake_mps2 = float(speeds_mps[-1]), self.bounds.brake_mps2
        floor_m = np.full(trusted + math.ceil(last_mps / brake_mps2 / period_s) + 1, -math.inf)
        floor_m[: trusted + 1] = self._distances_m[ahead] + (rear_m - self._distances_m[step])
        raise_to_braking(
            floor_m[trusted:], period_s, 0.0, floor_m[trusted], last_mps, brake_mps2, 0.0
        )
        return Forecast(time_s, period_s, speeds_mps, trusted, floor_m, trusted * period_s)

    def brake(self, decel_mps2: float, duration_s: float, emergency: bool) -> None:
        """Rewrite the profile, from now or from where the forecasts already sent end."""
        first = self.world.step + (0 if emergency else self._preview)
        speeds = self._speeds_mps[first:]
        times_s = np.arange(len(speeds)) * self._step_s
        braking = np.maximum(speeds[:1] - decel_mps2 * np.minimum(times_s, duration_s), 0.0)
        recovery = _RECOVERY_MPS2 * np.maximum(times_s - duration_s, 0.0)
        np.minimum(speeds, braking + recovery, out=speeds)
        self._integrate()
        if emergency:
            self.world.log(self.number, "assumption_broken", "braked against its forecast")
