"""Every controller, by its `kind`."""

from agents.controllers.acc import AccSettings
from agents.controllers.consensus import ConsensusSettings
from agents.controllers.custom import CustomSettings
from agents.controllers.idm import IdmSettings
from agents.controllers.mpc_settings import MpcSettings
from agents.controllers.paper_mpc_settings import PaperMpcSettings
from agents.controllers.path import PathSettings
from agents.controllers.ploeg import PloegSettings
from agents.controllers.settings import ControllerSettings

CONTROLLERS: dict[str, type[ControllerSettings]] = {
    "mpc": MpcSettings,
    "paper-mpc": PaperMpcSettings,
    "acc": AccSettings,
    "path": PathSettings,
    "ploeg": PloegSettings,
    "consensus": ConsensusSettings,
    "idm": IdmSettings,
    "custom": CustomSettings,
}
