"""The EDIFACT messages. Each module has `read`, `shape` and `view`, which fills its template."""
