"""Plexe's cruise control, with which a car that has a plant of its own follows the profile."""

import math
from collections.abc import Callable

import numpy as np

from agents.controller import Observation
from cosim.simulation.world import World

# From Plexe's MSCFModel_CC and its sinusoidal scenario.
_GAIN_PER_S = 1.0
_MOST_ACCEL_MPS2 = 1.5
_UPDATE_S = 0.1


def cruise_control(world: World) -> Callable[[Observation], float]:
    """The acceleration that a car at the head of the lane asks for."""
    leader = world.scenario.leader
    updates = math.ceil(world.scenario.duration_s / _UPDATE_S) + 12
    set_speeds_mps = world.motion.speeds_mps(np.arange(updates) * _UPDATE_S)
    brake_s = getattr(leader, "start_s", math.inf) if leader.profile == "brake" else math.inf
    decel_mps2 = getattr(leader, "decel_mps2", 0.0)

    def order(seen: Observation) -> float:
        if seen.time_s >= brake_s - 1e-9:
            return -decel_mps2 if seen.speed_mps > 0 else 0.0
        error_mps = float(set_speeds_mps[int(seen.time_s / _UPDATE_S + 1e-6)]) - seen.speed_mps
        return min(max(_GAIN_PER_S * error_mps, -_MOST_ACCEL_MPS2), _MOST_ACCEL_MPS2)

    return order
