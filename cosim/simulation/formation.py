"""Form the platoon before t = 0, so that a run starts at the gaps that its link allows.

The radios rehearse with empty beacons. A controller that adapts to the link is shown the ages that
it would have seen and, if anything came through, the first message of the car ahead.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from agents import plant
from agents.controller import LinkLearner, PromiseKeeper, usual_age_s
from agents.message import Message
from cosim.simulation.car import Car
from cosim.simulation.clock import TICKS_PER_S, Phase, ticks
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
    # From a given gap, only `mpc` needs a past: the others start as their authors have it.
    kind = PromiseKeeper if platoon.initial_gap_m else LinkLearner
    learners = {car: car.controller for car in lane.order[1:] if isinstance(car.controller, kind)}
    ages_s = _rehearse(lane, list(learners))

    for index, (front, car) in enumerate(pairwise(lane.order), start=1):
        learner = learners.get(car)
        if learner is not None and min(ages_s[car.number], default=math.inf) < math.inf:
            car.seen.messages[front.number] = message = front.message(0)
            learner.rehearse(ages_s[car.number], message)
            if not (isinstance(learner, PromiseKeeper) or car.spec.controller.safety_filter):
                _put_in_flight(car, message, usual_age_s(ages_s[car.number]))
        place(index)
        car.settle()
        if learner is not None and learner.makes_plans:
            car.control(0)  # to have a plan for the next car
    world.medium.move(world.fleet[:, plant.POSITION].copy())


def _put_in_flight(car: Car, first: Message, age_s: float) -> None:
    """Stand in for what a steady front car sent before t = 0: `paper-mpc` feels any change of age.

    A guarded car gets none of these, since they promise nothing.
    """
    inbox = car.seen.messages

    def arrive(tick: int) -> None:
        sent_s = tick / TICKS_PER_S - age_s
        if first.sender in inbox and (tick == 0 or inbox[first.sender].time_s < sent_s):
            forecast = first.forecast and replace(first.forecast, start_s=sent_s, floor_m=None)
            place_m = first.position_m + first.speed_mps * sent_s
            inbox[first.sender] = replace(
                first, time_s=sent_s, position_m=place_m, forecast=forecast
            )

    arrive(0)
    period = ticks(car.context.period_s)
    for tick in range(period, ticks(age_s), period):
        car.world.clock.at(tick, Phase.CHANNEL, 0, partial(arrive, tick))


def _rehearse(lane: Lane, adapting: list[Car]) -> dict[int, list[float]]:
    """For each car that adapts, the age of the front car's newest plan at each control step."""
    world, medium = lane.world, lane.world.medium
    start = -ticks(world.scenario.platoon.formation_s)
    lane.connect(start / TICKS_PER_S)
    medium.move(world.fleet[:, plant.POSITION].copy())
    looks: dict[int, list[int]] = {tick: [] for tick in range(start, 0, _REHEARSAL_STEP)}
    for car in adapting:
        period = ticks(car.context.period_s)
        if not isinstance(car.controller, PromiseKeeper):  # a sample of the ages will do
            period *= math.ceil(_REHEARSAL_STEP / period)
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
