"""Form the platoon before t = 0, so that a run starts at the gaps that its link allows.

The radios rehearse with empty beacons. A controller that adapts to the link is shown the ages that
it would have seen and, if anything came through, the first message of the car ahead.
"""

import math
from itertools import pairwise

import numpy as np

from agents import plant
from agents.controller import PromiseKeeper
from cosim.simulation.clock import TICKS_PER_S, ticks
from cosim.simulation.lane import Lane
from cosim.simulation.leader import ExactLeader

_REHEARSAL_STEP = ticks(0.1)


def form(lane: Lane) -> None:
    """Put the cars of the start on the road."""
    world, platoon = lane.world, lane.world.scenario.platoon
    leader_mps = float(world.motion.speeds_mps(np.zeros(1))[0])
    speed_mps = leader_mps if platoon.initial_speed_mps is None else platoon.initial_speed_mps

    def place(index: int) -> None:
        front, car = lane.order[index - 1 : index + 1]
        gap_m = platoon.initial_gap_m or car.steady_gap_m(speed_mps)
        car.row[plant.MIN_GAP] = math.inf
        car.put(front.row[plant.POSITION] - front.length_m - gap_m, speed_mps)
        car.follow(front)

    lane.order[0].put(0.0, leader_mps)
    for index in range(1, len(lane.order)):
        place(index)
    lane.link()
    lane.order[0].settle()
    ages_s = _rehearse(lane)

    for index, (front, car) in enumerate(pairwise(lane.order), start=1):
        is_linked = any(age_s < math.inf for age_s in ages_s.get(car.number, ()))
        if is_linked and isinstance(car.controller, PromiseKeeper):
            car.seen.messages[front.number] = message = front.message(0)
            car.controller.rehearse(ages_s[car.number], message)
        place(index)
        car.settle()
        if isinstance(car.controller, PromiseKeeper):
            car.control(0)  # to have a promise for the next car
    world.medium.move(world.fleet[:, plant.POSITION].copy())


def _rehearse(lane: Lane) -> dict[int, list[float]]:
    """For each car that adapts, the age of the front car's newest plan at each control step."""
    world, medium = lane.world, lane.world.medium
    start = -ticks(world.scenario.platoon.formation_s)
    lane.connect(start / TICKS_PER_S)
    medium.move(world.fleet[:, plant.POSITION].copy())
    adapting = [car for car in lane.order[1:] if isinstance(car.controller, PromiseKeeper)]
    looks: dict[int, list[int]] = {tick: [] for tick in range(start, 0, _REHEARSAL_STEP)}
    for car in adapting:
        period = ticks(car.context.period_s)
        for tick in range(start + -start % period, 0, period):
            looks.setdefault(tick, []).append(car.number)

    # A beacon carries the plan of the last control step before it; the exact leader's is fresher.
    plan_ticks = [
        world.step_ticks if isinstance(car, ExactLeader) else ticks(car.context.period_s)
        for car in lane.order
    ]
    planned = [-math.inf] * len(lane.order)
    ages_s: dict[int, list[float]] = {car.number: [] for car in adapting}
    for tick in sorted({*looks, -1}):
        lane.beacons.send_until(tick)
        for receiver, sender, sent_s, _ in medium.deliver(tick / TICKS_PER_S):
            if sender == receiver - 1:
                planned[receiver] = (ticks(sent_s) - 1) // plan_ticks[sender] * plan_ticks[sender]
        for number in looks.get(tick, ()):
            ages_s[number].append((tick - planned[number]) / TICKS_PER_S)
    return ages_s
