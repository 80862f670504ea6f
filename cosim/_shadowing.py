"""Five of our packages have common names. Say so plainly when something else has taken one."""

import sys
from importlib.util import find_spec
from pathlib import Path

_SIBLINGS = ("agents", "analysis", "network", "powertrain", "scenarios")


def refuse_shadowed_packages() -> None:
    """Raise ImportError if a name that platoon-cosim needs leads elsewhere."""
    home = Path(__file__).resolve().parents[1]
    for name in _SIBLINGS:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin is not None and Path(origin).resolve() != home / name / "__init__.py":
            raise ImportError(
                f"{origin} shadows platoon-cosim's own package `{name}`. Rename it, or install "
                "platoon-cosim in a virtual environment of its own."
            )


refuse_shadowed_packages()
