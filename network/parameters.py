"""The base of the network's parameter sets."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Validated when made and immutable after; an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
