"""Observation in, speeds out: the CTM, the controllers and the state estimator."""

from .protocol import Controller, Observation
from .registry import controller_names, make_controller

__all__ = ["Controller", "Observation", "controller_names", "make_controller"]
