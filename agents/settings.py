"""Parameters of the plant and the radar, apart from their compiled code so that they load fast."""

from typing import Literal

from pydantic import Field

from powertrain.parameters import Parameters


class PlantSettings(Parameters):
    """How the cars' motion is simulated."""

    model: Literal["continuous", "discrete"] = Field(
        "continuous", description="`discrete` is the paper's Euler model, which has no lag."
    )
    step_s: float = Field(
        0.1,
        ge=0.001,
        le=1,
        description="Time step of every plant. The default shrinks to divide the control periods "
        "and the radar's delay, and to 0.05 if a controller acts at every step. "
        "For `discrete` it is the control period.",
    )
    lag_s: float = Field(
        0.2, ge=0, le=2, description="Time constant of the continuous model's actuator."
    )

    @property
    def acting_lag_s(self) -> float:
        """The lag that the chosen model really has."""
        return self.lag_s if self.model == "continuous" else 0.0


class RadarSettings(Parameters):
    """The sensor for the gap and the front car's speed."""

    enabled: bool = Field(True, description="Without radar a car relies on messages alone.")
    delay_s: float = Field(0.0, ge=0, le=2, description="Age of each reading; whole plant steps.")
    gap_noise_m: float = Field(0.0, ge=0, le=5, description="Bound of the uniform gap error.")
    speed_noise_mps: float = Field(
        0.0, ge=0, le=5, description="Bound of the uniform error in the front car's speed."
    )
    noise: Literal["uniform", "extreme", "optimistic"] = Field(
        "uniform",
        description="`extreme` errors lie at either bound, `optimistic` ones at the upper bound.",
    )
