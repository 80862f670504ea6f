"""Set a run up, let SimPy carry it out, and collect its tables."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from agents import plant
from cosim.result import EVENT_TYPES, Result, run_info
from cosim.simulation.clock import Phase
from cosim.simulation.formation import form
from cosim.simulation.incidents import schedule_incidents
from cosim.simulation.lane import Lane
from cosim.simulation.recorder import Recorder
from cosim.simulation.vehicle_table import vehicle_table
from cosim.simulation.world import World
from scenarios.scenario import Scenario


def simulate(scenario: Scenario, on_step: Callable[[], None]) -> Result:
    """Run to the scenario's end or the first collision, calling `on_step` at each plant step."""
    begun_s = time.perf_counter()
    world = World(scenario)
    lane, recorder, clock = Lane(world), Recorder(world), world.clock
    form(lane)
    head_speeds_mps, head_grades = np.empty((2, world.last_step + 1))
    warm_step, finished = scenario.steps(scenario.warmup_s), clock.event()

    def tally(tick: int) -> None:
        step, head = tick // world.step_ticks, lane.order[0].row
        head_speeds_mps[step], head_grades[step] = head[plant.SPEED], head[plant.GRADE]
        world.remember()
        if step == warm_step:
            world.fleet[:, plant.STEPS :] = 0.0
        if step == world.last_step or world.has_collided:
            lane.deliver(tick)
            recorder.sample(tick)
            finished.succeed()
        else:
            on_step()

    for car in lane.order:
        car.start()
    schedule_incidents(lane)
    clock.every(0, world.step_ticks, Phase.TALLY, 0, tally)
    clock.every(0, world.step_ticks, Phase.CHANNEL, 0, lane.deliver)
    if scenario.output.trajectories:
        clock.every(0, recorder.stride * world.step_ticks, Phase.RECORD, 0, recorder.sample)

    started_s = time.perf_counter()
    clock.run(until=finished)
    ended_s = time.perf_counter()
    return Result(
        scenario=scenario,
        vehicles=vehicle_table(lane, head_speeds_mps, head_grades),
        trajectories=recorder.table(),
        links=world.medium.links(clock.time_s),
        events=pd.DataFrame(world.events, columns=list(EVENT_TYPES)).astype(EVENT_TYPES),
        packets=world.medium.packets(),
        info=run_info(scenario, clock.time_s, started_s - begun_s, ended_s - started_s),
    )
