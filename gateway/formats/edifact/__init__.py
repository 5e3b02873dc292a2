"""The EDIFACT formats `edine` and `ediel`, which share every message type except DELFOR."""
