"""What a car can be sure of about its own motion, anywhere on a given road."""

import math
from typing import NamedTuple

from agents.message import Bounds
from powertrain.vehicle import GRAVITY_MPS2, Vehicle


class Limits(NamedTuple):
    """Bounds on the drive and the road load, per unit of inertial mass.

    At speed v the load lies between `least_load_mps2 + viscous_per_s * v + least_drag_per_m * v²`
    and the same with `most`.
    """

    min_drive_mps2: float
    max_drive_mps2: float
    least_load_mps2: float
    most_load_mps2: float
    viscous_per_s: float
    least_drag_per_m: float
    most_drag_per_m: float

    @property
    def sure_brake_mps2(self) -> float:
        """The deceleration that full braking gives even on the steepest descent."""
        return self.least_load_mps2 - self.min_drive_mps2


def torque_per_accel(vehicle: Vehicle) -> float:
    """The wheel torque in Nm that adds 1 m/s²."""
    return vehicle.inertial_mass_kg * vehicle.wheel_radius_m


def limits_of(vehicle: Vehicle, grade_range: tuple[float, float]) -> Limits:
    """The limits of a vehicle on a road whose grade stays within the range."""
    inertia_kg = vehicle.inertial_mass_kg
    weight_mps2 = vehicle.mass_kg * GRAVITY_MPS2 / inertia_kg
    least, most = (
        weight_mps2 * (grade + vehicle.rolling_coefficient) / math.hypot(1, grade)
        for grade in grade_range
    )
    least_drag, most_drag = vehicle.drag_range_n_per_mps2
    viscous_per_s = vehicle.viscous_n_per_mps / inertia_kg
    return Limits(
        vehicle.min_torque_nm / torque_per_accel(vehicle),
        vehicle.max_torque_nm / torque_per_accel(vehicle),
        least + min(viscous_per_s, 0.0) * vehicle.max_speed_mps,  # EPA's B can be negative
        most,
        max(viscous_per_s, 0.0),
        least_drag / inertia_kg,
        most_drag / inertia_kg,
    )


def bounds_of(vehicle: Vehicle, grade_range: tuple[float, float]) -> Bounds:
    """The acceleration bounds that are true of a vehicle, drag and grade included."""
    limits, top_mps = limits_of(vehicle, grade_range), vehicle.max_speed_mps
    brake_mps2 = limits.most_load_mps2 + limits.viscous_per_s * top_mps - limits.min_drive_mps2
    return Bounds(
        min_accel_mps2=-brake_mps2 - limits.most_drag_per_m * top_mps**2,
        max_accel_mps2=limits.max_drive_mps2 - limits.least_load_mps2,
        brake_mps2=brake_mps2,
        drag_per_m=limits.most_drag_per_m,
    )
