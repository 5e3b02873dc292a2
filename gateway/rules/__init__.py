"""Rules that no schema or grammar checks, as pure functions that the pipeline applies."""
