"""Simulate connected vehicle platoons: control, radio and energy.

The names below are the whole public interface. Each is imported on first use, to start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cosim import _shadowing  # noqa: F401

if TYPE_CHECKING:
    from agents.controller import Controller as Controller
    from agents.controller import Observation as Observation
    from agents.message import Message as Message
    from cosim.errors import SimulationError as SimulationError
    from cosim.result import Result as Result
    from cosim.result import open_result as open_result
    from cosim.running import run as run
    from cosim.stressing import stress as stress
    from cosim.sweeps.api import sweep as sweep
    from scenarios.errors import InputError as InputError
    from scenarios.loading import load as load
    from scenarios.scenario import Scenario as Scenario

_HOMES = {
    "Controller": "agents.controller",
    "InputError": "scenarios.errors",
    "Message": "agents.message",
    "Observation": "agents.controller",
    "Result": "cosim.result",
    "Scenario": "scenarios.scenario",
    "SimulationError": "cosim.errors",
    "load": "scenarios.loading",
    "open_result": "cosim.result",
    "run": "cosim.running",
    "stress": "cosim.stressing",
    "sweep": "cosim.sweeps.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
