"""Sample the trajectories into arrays."""

from functools import partial

import numpy as np
import pandas as pd

from agents import plant
from agents.message import Floats
from cosim.simulation.clock import TICKS_PER_S
from cosim.simulation.world import World
from powertrain.compiling import compiled, specialised

_FIELDS = {
    "position_m": plant.POSITION,
    "speed_mps": plant.SPEED,
    "accel_mps2": plant.ACCEL,
    "gap_m": plant.GAP,
    "torque_nm": plant.TORQUE,
}
_COLUMNS = tuple(_FIELDS.values())


@compiled
def _copy(
    values: Floats, times_s: Floats, fleet: Floats, heard_s: Floats, sample: int, time_s: float
) -> None:
    times_s[sample] = time_s
    for car in range(len(fleet)):
        for field, column in enumerate(_COLUMNS):
            values[field, sample, car] = fleet[car, column]
        values[-1, sample, car] = time_s - heard_s[car]


class Recorder:
    """Every car's state at regular times, and at the end."""

    def __init__(self, world: World) -> None:
        self._world, output = world, world.scenario.output
        self.stride = max(world.scenario.steps(output.interval_s), 1)
        samples = world.last_step // self.stride + 2 if output.trajectories else 0
        self._values = np.empty((len(_FIELDS) + 1, samples, len(world.fleet)))
        self._times_s = np.empty(samples)
        self._count = 0
        fixed = (self._values, self._times_s, world.fleet, world.heard_s)
        self._copy = partial(specialised(_copy, *fixed, 0, 0.0), *fixed)

    def sample(self, tick: int) -> None:
        """Record the present."""
        if self._count < len(self._times_s):
            self._copy(self._count, tick / TICKS_PER_S)
            self._count += 1

    def table(self) -> pd.DataFrame:
        """A row for each sample of each car on the road. It shares the arrays where it can."""
        count, cars = self._count, len(self._world.fleet)
        columns = {
            "time_s": np.repeat(self._times_s[:count], cars),
            "vehicle": np.tile(np.arange(cars), count),
        }
        for name, values in zip([*_FIELDS, "age_s"], self._values, strict=True):
            columns[name] = values[:count].ravel()
        columns["gap_m"][np.isinf(columns["gap_m"])] = np.nan
        is_absent = np.isnan(columns["position_m"])
        if is_absent.any():
            columns = {name: values[~is_absent] for name, values in columns.items()}
        return pd.DataFrame(columns, copy=False)
