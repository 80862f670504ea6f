"""A filter that makes any controller safe (Kim et al., last remark of the appendix)."""

import math

from agents.controller import Context, Controller, Observation
from agents.guard import Guard
from agents.spacing import radar_gap_m, spacing_of

_QUIET_S = 2.0  # interventions closer together than this are logged as one


class SafetyFilter(Controller):
    """Passes a law's command on if full braking after it would keep the gap, else lowers it."""

    commands_torque = True

    def __init__(self, law: Controller, min_gap_m: float) -> None:
        self.law, self._min_gap_m = law, min_gap_m
        self._last_intervention_s = -math.inf

    def start(self, context: Context) -> None:
        super().start(context)
        self.law.start(context)
        self._guard = Guard(context, self._min_gap_m, promise_steps=0)

    def steady_gap_m(self, speed_mps: float) -> float:
        spacing = spacing_of(self.context, self._min_gap_m)
        front_brake_mps2 = -self.context.assumed_front_accel_mps2
        safe_m = radar_gap_m(spacing, self._guard.limits, speed_mps, front_brake_mps2, 0.0)
        return max(self.law.steady_gap_m(speed_mps), safe_m)

    def control(self, seen: Observation) -> float:
        return self._filter(seen, self.law.control(seen))

    def obey(self, seen: Observation, accel_mps2: float, emergency: bool = False) -> float:
        return self._filter(seen, self.law.obey(seen, accel_mps2, emergency))

    def _filter(self, seen: Observation, command: float) -> float:
        law, guard = self.law, self._guard
        self.forecast = law.forecast
        self.solver_failures, self.solver_fallbacks = law.solver_failures, law.solver_fallbacks
        if not math.isfinite(command):
            return command  # for the simulation to report
        if not law.commands_torque:
            command = seen.road_load_nm + command * guard.torque_per_accel
        lowest = guard.look(seen)
        wanted = min(max(command / guard.torque_per_accel, lowest), guard.limits.max_drive_mps2)
        allowed = guard.cap(wanted)
        if allowed < wanted:
            self.interventions += 1
            if seen.time_s - self._last_intervention_s > _QUIET_S:
                self.context.log("filter_intervention", f"lowered by {wanted - allowed:.2f} m/s²")
            self._last_intervention_s = seen.time_s
        return allowed * guard.torque_per_accel
