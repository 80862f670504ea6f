"""Every controller, by its `kind`."""

from agents.controllers.custom import CustomSettings
from agents.controllers.mpc_settings import MpcSettings
from agents.controllers.paper_mpc_settings import PaperMpcSettings
from agents.controllers.settings import ControllerSettings

CONTROLLERS: dict[str, type[ControllerSettings]] = {
    "mpc": MpcSettings,
    "paper-mpc": PaperMpcSettings,
    "custom": CustomSettings,
}
