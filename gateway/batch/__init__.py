"""Many files at once, on any `concurrent.futures` executor."""

from gateway.batch.run import Outcome, process_files

__all__ = ["Outcome", "process_files"]
