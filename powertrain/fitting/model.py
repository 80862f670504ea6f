"""The road load as a function of six parameters, and which of them a campaign can tell apart.

The paper's Cx0·(1 − Cx1/(d + Cx2)) is written NEAR·(1 + RISE/(1/d + BEND)), with 1/d no less than
FREE. It is the same curve, but a straight line or an endless free gap is a parameter near zero
and not several near infinity, and the paper's constraints become plain bounds.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from powertrain.fitting.levels import gap_levels, speed_levels
from powertrain.kernels import Floats
from powertrain.vehicle import GRAVITY_MPS2, Vehicle

ROLLING, VISCOUS, NEAR, RISE, BEND, FREE = range(6)
KEYS = ("rolling_coefficient", "viscous_n_per_mps", "cx0", "cx1_m", "cx2_m", "free_gap_m")
_LOWEST = np.array([0, 0, 1e-6, 1e-7, 1e-3, 0])
_HIGHEST = np.array([np.inf, np.inf, np.inf, 1e3, 2, 0.5])
_SCALES = np.array([0.01, 1, 0.1, 0.01, 0.01, 0.01])
_STARTS = np.array([[0.01, 0.1, 0.2, 0.006, 0.007, 0.01], [0.01, 0.1, 0.2, 0.1, 0.1, 0.005]])
# Where parameters cannot be told apart, the earlier is fitted and the later is held.
_PRIORITY = (NEAR, RISE, ROLLING, FREE, BEND, VISCOUS)


def parameters_of(vehicle: Vehicle) -> Floats:
    """A vehicle's own values."""
    cx1_m, cx2_m, free = vehicle.cx1_m, vehicle.cx2_m, 1 / vehicle.free_gap_m
    rise = cx1_m / cx2_m / max(cx2_m - cx1_m, 1e-3)
    near = vehicle.lone_drag_coefficient / (1 + rise / (free + 1 / cx2_m))
    rolling, viscous = vehicle.rolling_coefficient, vehicle.viscous_n_per_mps
    return np.array([rolling, viscous, near, rise, 1 / cx2_m, free])


def paper_values(parameters: Floats) -> dict[str, float]:
    """The parameters under a vehicle's keys."""
    rolling, viscous, near, rise, bend, free = map(float, parameters)
    curve = near * (1 + rise / bend), rise / (rise + bend) / bend, 1 / bend
    return dict(zip(KEYS, (rolling, viscous, *curve, 1 / free if free else np.inf), strict=True))


def drag_coefficients(parameters: Floats, gaps_m: Floats) -> tuple[Floats, Floats]:
    """Cx at each gap, and its derivatives by the parameters."""
    near, rise, bend, free = parameters[NEAR:]
    reach_m = 1 / (np.maximum(1 / gaps_m, free) + bend)
    slopes = np.zeros((len(gaps_m), len(parameters)))
    slopes[:, NEAR], slopes[:, RISE] = 1 + rise * reach_m, near * reach_m
    slopes[:, BEND] = -near * rise * reach_m**2
    slopes[:, FREE] = slopes[:, BEND] * (1 / gaps_m <= free)
    return near * slopes[:, NEAR], slopes


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares on windows, each weighted by its length."""

    gaps_m: Floats
    normal_n: Floats
    speeds_mps: Floats
    pressure_n: Floats
    """½ρA·v²."""
    loads_n: Floats
    weights: Floats

    @classmethod
    def of(cls, windows: pd.DataFrame, vehicle: Vehicle) -> "Problem":
        """The problem for these windows, with the vehicle's mass, area and air density."""
        column = {str(name): values.to_numpy() for name, values in windows.items()}
        return cls(
            column["gap_m"],
            vehicle.mass_kg * GRAVITY_MPS2 * column["cosine"],
            column["speed_mps"],
            vehicle.air_density_kg_m3 * vehicle.frontal_area_m2 / 2 * column["speed_squared"],
            column["load_n"],
            np.sqrt(column["duration_s"] / column["duration_s"].mean()),
        )

    def errors_n(self, parameters: Floats) -> Floats:
        """The measured road load less the modelled."""
        drag_n = self.pressure_n * drag_coefficients(parameters, self.gaps_m)[0]
        rolling_n = self.normal_n * parameters[ROLLING] + self.speeds_mps * parameters[VISCOUS]
        return np.asarray(self.loads_n - rolling_n - drag_n)

    def jacobian(self, parameters: Floats) -> Floats:
        """The weighted derivatives of the modelled load."""
        slopes = drag_coefficients(parameters, self.gaps_m)[1] * self.pressure_n[:, None]
        slopes[:, ROLLING], slopes[:, VISCOUS] = self.normal_n, self.speeds_mps
        return slopes * self.weights[:, None]

    def solve(self, held: Floats, fitted: list[int]) -> Floats:
        """Fit some parameters, from a gentle and from a sharp curve, and hold the others."""

        def full(values: Floats) -> Floats:
            parameters = held.copy()
            parameters[fitted] = values
            return parameters

        def errors(values: Floats) -> Floats:
            return -self.errors_n(full(values)) * self.weights

        def slopes(values: Floats) -> Floats:
            return self.jacobian(full(values))[:, fitted]

        bounds, scales = (_LOWEST[fitted], _HIGHEST[fitted]), _SCALES[fitted]
        solutions = [
            least_squares(errors, start[fitted], slopes, bounds, x_scale=scales, ftol=1e-10)
            for start in _STARTS
        ]
        best = min(solutions, key=lambda solution: solution.cost)
        at_zero = (_LOWEST[fitted] == 0) & (best.x < 1e-7 * scales)
        return full(np.where(at_zero, 0.0, best.x))


def separable(windows: pd.DataFrame, vehicle: Vehicle, wanted: list[int]) -> list[int]:
    """Those of the wanted parameters that the tested speeds and gaps can tell apart.

    The jitter within a lap is taken out first: it would make any parameter look identifiable.
    """
    speeds_mps, gaps_m = speed_levels(windows["speed_mps"]), gap_levels(windows["gap_m"])
    tested = windows.assign(
        speed_mps=speeds_mps, speed_squared=speeds_mps**2, gap_m=gaps_m, cosine=1.0
    ).dropna(subset=["speed_mps", "gap_m"])
    if tested.empty:
        return [NEAR]
    typical = np.array([0.01, 0, 0.2, 0.03, 0.03, max(1 / vehicle.free_gap_m, 1e-3)])
    columns = Problem.of(tested, vehicle).jacobian(typical)
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    chosen: list[int] = []
    for index in (index for index in _PRIORITY if index in wanted):
        if np.linalg.matrix_rank(columns[:, [*chosen, index]], tol=1e-7) > len(chosen):
            chosen.append(index)
    return sorted(chosen)
