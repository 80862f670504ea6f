"""The channels that `network.channel` can name."""

from network.settings import NetworkSettings, StatisticalSettings

CHANNELS: dict[str, type[NetworkSettings]] = {
    "statistical": StatisticalSettings,
}
