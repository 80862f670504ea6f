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
    from cosim.fitting import fit as fit
    from cosim.radio import delivery_curve as delivery_curve
    from cosim.result import Result as Result
    from cosim.result import open_result as open_result
    from cosim.running import run as run
    from cosim.stressing import stress as stress
    from cosim.sweeps.api import open_sweep as open_sweep
    from cosim.sweeps.api import sweep as sweep
    from cosim.sweeps.api import sweep_figures as sweep_figures
    from network.custom import CustomChannel as CustomChannel
    from network.custom import Packet as Packet
    from scenarios.errors import InputError as InputError
    from scenarios.loading import load as load
    from scenarios.scenario import Scenario as Scenario

_HOMES = {
    "Controller": "agents.controller",
    "CustomChannel": "network.custom",
    "InputError": "scenarios.errors",
    "Message": "agents.message",
    "Observation": "agents.controller",
    "Packet": "network.custom",
    "Result": "cosim.result",
    "Scenario": "scenarios.scenario",
    "SimulationError": "cosim.errors",
    "delivery_curve": "cosim.radio",
    "fit": "cosim.fitting",
    "load": "scenarios.loading",
    "open_result": "cosim.result",
    "open_sweep": "cosim.sweeps.api",
    "run": "cosim.running",
    "stress": "cosim.stressing",
    "sweep": "cosim.sweeps.api",
    "sweep_figures": "cosim.sweeps.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
