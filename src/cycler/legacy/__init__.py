"""The plans and logs of the lab's earlier programs, in and out."""

from .board_export import EXPORTS, export_logs
from .board_logs import import_board_logs
from .board_plans import import_2015_plan, import_2016_plan
from .draft import Draft
from .imported import Imported
from .recognise import recognise
from .scope_files import import_scope_files
from .sensor_logs import import_sensor_table
from .stand_calibration import import_stand_points
from .stand_config import import_stand_config
from .stand_export import export_stand_config
from .stand_logs import import_stand_logs

__all__ = [
    "EXPORTS",
    "Draft",
    "Imported",
    "export_logs",
    "export_stand_config",
    "import_2015_plan",
    "import_2016_plan",
    "import_board_logs",
    "import_scope_files",
    "import_sensor_table",
    "import_stand_config",
    "import_stand_logs",
    "import_stand_points",
    "recognise",
]
