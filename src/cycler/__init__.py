"""A battery cycler for research cells. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

from .core.errors import CyclerError

if TYPE_CHECKING:
    from .scripting import Plan, Run, load_plan, read_run, run_plan

__version__ = "0.1.0"
__all__ = ["CyclerError", "Plan", "Run", "__version__", "load_plan", "read_run", "run_plan"]


def __getattr__(name: str) -> Any:
    """Loads them on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import scripting

    return getattr(scripting, name)
