"""The EDIFACT formats, `edine` and `ediel`. Each has its own DELFOR, and they share the rest."""
