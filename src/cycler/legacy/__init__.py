"""The plans and logs of the lab's earlier programs, in and out."""

from .board_logs import EXPORTS, export_logs, import_board_logs
from .board_plans import import_2015_plan, import_2016_plan
from .draft import Draft
from .imported import Imported
from .recognise import recognise

__all__ = [
    "EXPORTS",
    "Draft",
    "Imported",
    "export_logs",
    "import_2015_plan",
    "import_2016_plan",
    "import_board_logs",
    "recognise",
]
