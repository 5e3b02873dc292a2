"""EDIFACT syntax alone: segments, envelopes, the grammar checker and the template environment."""
