"""Pictures of the electrode: taking them on schedule, and measuring their colour.

Importing this loads OpenCV.
"""

from .colour import Picture, colour_cells, encode, focus, measure, outline
from .imaging import IMAGES, OVEREXPOSED, Imaging
from .photographer import Photographer

__all__ = [
    "IMAGES",
    "OVEREXPOSED",
    "Imaging",
    "Photographer",
    "Picture",
    "colour_cells",
    "encode",
    "focus",
    "measure",
    "outline",
]
