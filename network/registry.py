"""The channels that `network.channel` can name."""

from network.custom import CustomChannelSettings
from network.dsrc.settings import DsrcSettings
from network.replay import ReplaySettings
from network.settings import NetworkSettings, StatisticalSettings

CHANNELS: dict[str, type[NetworkSettings]] = {
    "statistical": StatisticalSettings,
    "dsrc": DsrcSettings,
    "replay": ReplaySettings,
    "custom": CustomChannelSettings,
}
