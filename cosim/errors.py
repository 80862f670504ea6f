"""What a run raises when it cannot go on."""


class SimulationError(RuntimeError):
    """A controller or channel failed during a run. The message says which, and when."""
