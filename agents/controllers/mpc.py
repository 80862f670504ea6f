"""`mpc`: track the front car's likely motion, keep every promise, and always leave an escape."""

import math

import numpy as np

from agents.controller import Context, Observation, PromiseKeeper
from agents.controllers.mpc_course import set_bounds, set_targets
from agents.controllers.mpc_settings import COMMAND_WEIGHT, RATE_WEIGHT, MpcSettings
from agents.front_motion import FrontMotion
from agents.guard import Guard
from agents.link_watch import LinkWatch
from agents.message import Bounds, Floats, Forecast, Message
from agents.solvers.tracking import COURSE, DoMpcTracker, Tracking
from agents.solvers.tracking_fast import FastTracker
from agents.spacing import desired_gap, spacing_of
from powertrain.compiling import specialised

# Tuned; none bears on safety.
_HEADWAY_STEP_S = 0.02  # headways are rounded to this, so that cars share factorisations
_PROMISE_BEYOND_COVER_S = 0.5  # a car promises at most this much more than it has been promised
_HOLD_MPS2 = -0.4  # the braking that ends a stop and holds it
_CRAWL_MPS = 0.3  # behind a stopped car, a car this slow stops
_HOLD_GAP_M = 1.0  # unless the gap is this much too wide
_RESTART_PREVIEW_S = 1.0


class Mpc(PromiseKeeper):
    """docs/mpc.md explains it. Commands here are drives, in m/s², until they are returned."""

    commands_torque = True

    def __init__(self, settings: MpcSettings) -> None:
        self._settings = settings

    def start(self, context: Context) -> None:
        super().start(context)
        settings, steps = self._settings, self._settings.horizon_steps
        self._guard = guard = Guard(context, settings.min_gap_m, settings.trust_steps + 1)
        self._front = FrontMotion(context, steps)
        self._watch = LinkWatch(context.period_s)
        self._spacing = spacing_of(
            context, settings.min_gap_m, settings.headway_s, settings.radio_credit_s
        )
        scale = guard.torque_per_accel**2
        torque_weight, rate_weight = settings.torque_weight, settings.torque_rate_weight
        self._tracking = Tracking(
            steps,
            context.period_s,
            context.plant.acting_lag_s,
            settings.gap_weight,
            settings.speed_weight,
            COMMAND_WEIGHT if torque_weight is None else torque_weight * scale,
            RATE_WEIGHT if rate_weight is None else rate_weight * scale,
        )
        self._fast = FastTracker(self._tracking) if settings.solver == "fast" else None
        self._exact = DoMpcTracker(self._tracking) if self._fast is None else None
        self._course = np.zeros((len(COURSE), steps + 1))
        self._preview = min(round(_RESTART_PREVIEW_S / context.period_s), steps)
        self._watched: int | None = None
        self._previous: float | None = None
        self._is_holding = self._is_failing = False

        course, vector = self._course, guard.promise
        self._desired_gap = specialised(desired_gap, self._spacing, guard.limits, *[0.0] * 5)
        self._set_targets = specialised(set_targets, course, 0.0, vector, 0.0, 0.0)
        self._set_bounds = specialised(
            set_bounds, course, guard.limits, guard.stepping, vector, *[0.0] * 5
        )

    def rehearse(self, ages_s: list[float], front: Message) -> None:
        self._guard.front.bounds, self._watched = front.bounds, front.sender
        for age_s in ages_s:
            self._record_link(front, age_s)
        self._watch.settle()

    def steady_gap_m(self, speed_mps: float) -> float:
        return self._gap_and_headway(speed_mps, self._guard.front.bounds)[0]

    def control(self, seen: Observation) -> float:
        guard, front = self._guard, self._front
        lowest = guard.look(seen)
        cover_s = self._watch_link(seen)
        front.update(seen)
        speed = seen.speed_mps
        gap_m, headway_s = self._gap_and_headway(speed, guard.front.bounds)
        error_m = front.rear_m - seen.position_m - gap_m
        if speed < _CRAWL_MPS or self._is_holding:
            self._is_holding = self._should_hold(error_m)
        if self._is_holding:
            return self._apply_steadily(seen, _HOLD_MPS2, lowest)

        headway_s = round(headway_s / _HEADWAY_STEP_S) * _HEADWAY_STEP_S
        period_s = self._tracking.period_s
        self._set_targets(self._course, period_s, front.speeds_mps, error_m, headway_s * speed)
        load, highest = seen.road_load_nm / guard.torque_per_accel, guard.limits.max_drive_mps2
        plan = self._plan(seen, headway_s, lowest, highest)
        if plan is not None:
            wanted = min(max(float(plan[0][0]) + load, lowest), highest)
            command = guard.cap(wanted)
            if command < wanted:  # plan again, so that the forecast is of what it will do
                plan = self._plan(seen, headway_s, lowest, command)
        if plan is None:
            return self._apply_steadily(seen, -math.inf, lowest)
        drives = plan[0] + load
        drives[0] = command
        return self._apply(seen, drives, plan[1], max(cover_s, 0.0) + _PROMISE_BEYOND_COVER_S)

    def obey(self, seen: Observation, accel_mps2: float, emergency: bool = False) -> float:
        guard = self._guard
        lowest = guard.look(seen)
        wanted = accel_mps2 + seen.road_load_nm / guard.torque_per_accel
        if emergency and lowest > max(wanted, guard.limits.min_drive_mps2):
            self.context.log("assumption_broken", "braked against its promise")
            guard.withdraw()
            lowest = guard.limits.min_drive_mps2
        return self._apply_steadily(
            seen, accel_mps2, lowest, 0.0 if accel_mps2 < -1.5 else math.inf
        )

    def _gap_and_headway(self, speed_mps: float, front: Bounds) -> tuple[float, float]:
        watch = self._watch
        return self._desired_gap(
            self._spacing,
            self._guard.limits,
            speed_mps,
            front.brake_mps2,
            front.drag_per_m,
            watch.promised_s - watch.peak_age_s,
            watch.usual_age_s,
        )

    def _record_link(self, message: Message | None, age_s: float) -> float:
        """Returns how much of the front car's promise is still to run."""
        forecast = None if message is None else message.forecast
        promised_s = 0.0 if forecast is None else forecast.promised_s
        self._watch.record(age_s, promised_s, has_plan=forecast is not None)
        return promised_s - age_s

    def _watch_link(self, seen: Observation) -> float:
        was_on_radio = self._watch.on_radio
        if seen.front != self._watched:
            self._watched, self._watch = seen.front, LinkWatch(self.context.period_s)
        message, age_s = seen.messages.get(seen.front), math.inf
        if message is not None:
            forecast = message.forecast
            age_s = seen.time_s - (message.time_s if forecast is None else forecast.start_s)
        cover_s = self._record_link(message, age_s)
        if was_on_radio and not self._watch.on_radio:
            self.context.log("fallback", f"no fresh message from car {seen.front}")
        elif self._watch.on_radio and not was_on_radio:
            self.context.log("recovery", f"hearing car {seen.front}")
        return cover_s

    def _should_hold(self, gap_error_m: float) -> bool:
        """Stop for good behind a stopped car, rather than creep up to it for ever."""
        slack = 2 if self._is_holding else 1
        front_mps = self._front.speeds_mps[self._preview] - self.context.radar.speed_noise_mps
        return bool(front_mps < slack * _CRAWL_MPS / 3 and gap_error_m < slack * _HOLD_GAP_M)

    def _plan(
        self, seen: Observation, headway_s: float, lowest: float, highest: float
    ) -> tuple[Floats, Floats] | None:
        """Net commands and speeds from the chosen solver, or from do-mpc if the fast one fails."""
        guard, course, speed = self._guard, self._course, seen.speed_mps
        load = seen.road_load_nm / guard.torque_per_accel
        accel = seen.torque_nm / guard.torque_per_accel - load
        if speed == 0:
            accel = max(accel, 0.0)
        committed, top_mps = (
            speed + guard.stepping.lag_s * accel,
            self.context.vehicle.max_speed_mps,
        )
        self._set_bounds(
            course,
            guard.limits,
            guard.stepping,
            guard.promise,
            committed,
            load,
            lowest,
            highest,
            top_mps,
        )
        problem = (
            speed,
            accel,
            accel if self._previous is None else self._previous,
            headway_s,
            course,
        )
        plan = None if self._fast is None else self._fast.solve(*problem)
        if plan is None:
            self.solver_fallbacks += self._fast is not None
            self._exact = self._exact or DoMpcTracker(self._tracking)
            plan = self._exact.solve(*problem)
        if plan is None:
            self.solver_failures += 1
            if not self._is_failing:
                self.context.log("solver_failure", "no plan; braking as hard as its promise allows")
        self._is_failing = plan is None
        return plan

    def _apply_steadily(
        self, seen: Observation, accel_mps2: float, lowest: float, promise_s: float = 0.0
    ) -> float:
        """Come as near to an acceleration as is allowed, without a plan."""
        guard, period_s = self._guard, self._tracking.period_s
        load = seen.road_load_nm / guard.torque_per_accel
        command = guard.cap(min(max(accel_mps2 + load, lowest), guard.limits.max_drive_mps2))
        times_s = np.arange(self._tracking.horizon_steps + 1) * period_s
        speeds = np.maximum(seen.speed_mps + (command - load) * np.minimum(times_s, 1.0), 0.0)
        return self._apply(seen, np.array([command, min(command, load)]), speeds, promise_s)

    def _apply(self, seen: Observation, drives: Floats, speeds: Floats, promise_s: float) -> float:
        """Promise what is safe of the plan, and return its first torque."""
        guard, tracking = self._guard, self._tracking
        floor_m, promised_s = guard.commit(drives, promise_s)
        trusted_steps = min(int(promised_s / tracking.period_s), tracking.horizon_steps)
        self.forecast = Forecast(
            seen.time_s, tracking.period_s, speeds, trusted_steps, floor_m, promised_s
        )
        torque_nm = float(drives[0]) * guard.torque_per_accel
        self._previous = (torque_nm - seen.road_load_nm) / guard.torque_per_accel
        return torque_nm
