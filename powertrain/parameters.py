"""The base of every parameter set outside the network."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Validated when made and immutable after; an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        ser_json_inf_nan="constants",
        defer_build=True,
    )
