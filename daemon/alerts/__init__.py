"""Telling people of events, and running the command on a verdict."""

from .service import Alerts

__all__ = ["Alerts"]
