"""The safety layer of `mpc` and of the safety filter: a command passes if an escape follows it."""

import math

import numpy as np

from agents import escape
from agents.controller import Context, Observation
from agents.escape import State, Stepping
from agents.front_floor import MAX_ACCEL_MPS2, FrontFloor, shift
from agents.limits import limits_of, torque_per_accel
from agents.message import Floats
from powertrain.compiling import specialised


class Guard:
    """Holds one car's promise and its knowledge of the front car. Commands are drives in m/s²."""

    def __init__(self, context: Context, min_gap_m: float, promise_steps: int) -> None:
        self._context = context
        period_s, lag_s = context.period_s, context.plant.acting_lag_s
        self.limits = limits_of(context.vehicle, context.grade_range)
        self.stepping = Stepping(
            period_s,
            lag_s,
            math.exp(-period_s / lag_s) if lag_s > 0 else 0.0,
            context.plant.step_s / 2 if context.plant.model == "discrete" else 0.0,
        )
        self.torque_per_accel = torque_per_accel(context.vehicle)
        self.promise = np.full(promise_steps + 1, -math.inf)
        self._min_gap_m = min_gap_m
        stop_s = context.vehicle.max_speed_mps / self.limits.sure_brake_mps2 + 3 * lag_s
        self._size = math.ceil(stop_s / period_s) + promise_steps + 2
        self.front = FrontFloor(context, self._size)
        self._front_car: int | None = None
        self._time_s = 0.0
        self._wall = np.full(self._size, math.inf)
        self._state = State(0.0, 0.0, 0.0)

        own = (self.limits, self.stepping, self._state)
        array = self._wall
        self._lowest = specialised(escape.lowest_command, *own, array)
        self._highest = specialised(escape.highest_command, *own, 0.0, array, array)
        self._extend = specialised(escape.extend_promise, *own, array, 0.0, array, array)
        self._floor = specialised(escape.position_floor, *own, 0.0, array, 0)

    def look(self, seen: Observation) -> float:
        """Take in a new observation, and return the lowest command that keeps the promise."""
        period_s = self.stepping.period_s
        steps = round((seen.time_s - self._time_s) / period_s)
        self._time_s = seen.time_s
        shift(self.promise, steps, -math.inf)
        drive_mps2 = seen.torque_nm / self.torque_per_accel
        self._state = State(seen.position_m, seen.speed_mps, drive_mps2)
        is_new_front = seen.front != self._front_car
        if is_new_front:
            self._front_car = seen.front
            self.front.forget()
        if seen.front < 0:
            self._wall.fill(math.inf)
        else:
            self._wall = self.front.update(seen, steps)
            # Between two samples the gap can sag by its curvature times period² / 8.
            curve_mps2 = max(self.front.bounds.max_accel_mps2, MAX_ACCEL_MPS2)
            curve_mps2 -= self._context.bounds.min_accel_mps2
            self._wall -= self._min_gap_m + curve_mps2 * period_s**2 / 8
            if is_new_front:
                self._check_start(seen)
        return self._lowest(self.limits, self.stepping, self._state, self.promise)

    def _check_start(self, seen: Observation) -> None:
        """The argument is by induction, so behind a new car it must be founded anew."""
        own = (self.limits, self.stepping, self._state)
        lowest = escape.lowest_command(*own, self.promise)
        clearance_m = escape.clearance_m(*own, lowest, self.promise, self._wall)
        short_m = max(-clearance_m, self._min_gap_m - seen.gap_m - self._context.radar.gap_noise_m)
        if short_m > 0:
            self._context.log(
                "assumption_broken",
                f"unsafe start behind car {seen.front}: {short_m:.2f} m short of a sure escape",
            )
            self.withdraw()

    def withdraw(self) -> None:
        """Break the promise, in an emergency."""
        self.promise.fill(-math.inf)

    def cap(self, wanted_mps2: float) -> float:
        """The highest safe command that is no higher than the one wanted."""
        return self._highest(
            self.limits, self.stepping, self._state, wanted_mps2, self.promise, self._wall
        )

    def commit(self, plan_mps2: Floats, most_s: float) -> tuple[Floats, float]:
        """Promise what is safe of a plan whose first command is applied.

        Returns the floor to send, and for how long it rules out hard braking.
        """
        limits, stepping, state, promise = self.limits, self.stepping, self._state, self.promise
        most_steps = max(min(most_s / stepping.period_s, len(promise) - 1.0), 1.0)
        steps = self._extend(limits, stepping, state, plan_mps2, most_steps, promise, self._wall)
        floor_m = self._floor(limits, stepping, state, plan_mps2[0], promise, self._size)
        floor_m -= self._context.vehicle.length_m
        sagging_s = (steps - 1) * stepping.period_s
        sag_mps = (escape.SAG_MPS2 + escape.SAG_MPS3 * sagging_s / 2) * sagging_s
        return (
            floor_m,
            stepping.period_s + sagging_s + stepping.lag_s - sag_mps / limits.sure_brake_mps2,
        )
