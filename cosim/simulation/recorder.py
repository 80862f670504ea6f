"""Sample the trajectories into arrays."""

import numpy as np
import pandas as pd

from agents import plant
from cosim.simulation.world import World

_FIELDS = {
    "position_m": plant.POSITION,
    "speed_mps": plant.SPEED,
    "accel_mps2": plant.ACCEL,
    "gap_m": plant.GAP,
    "torque_nm": plant.TORQUE,
}


class Recorder:
    """Every car's state at regular times, and at the end."""

    def __init__(self, world: World) -> None:
        self._world, output = world, world.scenario.output
        self.stride = max(world.scenario.steps(output.interval_s), 1)
        samples = world.last_step // self.stride + 2 if output.trajectories else 0
        self._columns = np.array(list(_FIELDS.values()))
        self._values = np.empty((len(_FIELDS) + 1, samples, len(world.fleet)))
        self._times_s = np.empty(samples)
        self._count = 0

    def sample(self) -> None:
        """Record the present."""
        world, count = self._world, self._count
        if count < len(self._times_s):
            self._times_s[count] = time_s = world.clock.time_s
            self._values[:-1, count] = world.fleet.take(self._columns, axis=1).T
            np.subtract(time_s, world.heard_s, out=self._values[-1, count])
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
