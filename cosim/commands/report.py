"""`cosim report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a sweep's folder.")],
) -> None:
    """Draw report.html again from stored results."""
    from cosim.progress import waiting
    from cosim.result import open_result, write_report

    with waiting("Drawing the report"):
        path = write_report(open_result(folder), folder)
    print(f"Report: {path}")
