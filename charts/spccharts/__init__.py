"""Control charts: arrays in, a design out. The names in `__all__` are the public interface."""

from spccharts.api import design, evaluate, simulate
from spccharts.design_file import Design
from spccharts.errors import DesignError, InputError, SampleError

__all__ = ["Design", "DesignError", "InputError", "SampleError", "design", "evaluate", "simulate"]
