"""What a channel needs beyond its settings."""

from scenarios.scenario import Scenario


def channel_source(scenario: Scenario) -> object:
    """The packet log of `replay` or the class of `custom`; None for the other channels."""
    return None
