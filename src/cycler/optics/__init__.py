"""Pictures of the electrode: taking them on schedule, and measuring their colour.

Importing this loads OpenCV.
"""

from .colour import Colour, Picture, colour_cells, colour_columns, encode, focus, measure, outline
from .imaging import IMAGES, Imaging
from .photographer import CAMERA_ADVICE, Photographer

__all__ = [
    "CAMERA_ADVICE",
    "IMAGES",
    "Colour",
    "Imaging",
    "Photographer",
    "Picture",
    "colour_cells",
    "colour_columns",
    "encode",
    "focus",
    "measure",
    "outline",
]
