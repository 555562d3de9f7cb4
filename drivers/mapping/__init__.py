"""From a device's bytes to readings."""

from .decoder import make_decoder, parse_reading
from .gather import PartialRefusalError

__all__ = ["PartialRefusalError", "make_decoder", "parse_reading"]
