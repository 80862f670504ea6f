"""Run a scenario."""

from os import PathLike

from cosim.progress import progress_bar
from cosim.result import Result
from cosim.simulation.engine import simulate
from scenarios.loading import load
from scenarios.scenario import Scenario


def run(scenario: Scenario | str | PathLike[str], progress: bool = True) -> Result:
    """Simulate a scenario, a preset or a file. A collision ends the run, and is a result.

    With `progress`, a terminal shows a bar. Raises SimulationError if a user's code fails.
    """
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    with progress_bar("Simulating", scenario.steps(scenario.duration_s), progress) as advance:
        return simulate(scenario, advance)
