"""Translates or validates many files at once, on any `concurrent.futures` executor."""

from gateway.batch.outputs import Outcome
from gateway.batch.run import process_files

__all__ = ["Outcome", "process_files"]
