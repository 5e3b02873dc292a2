"""Frozen values that every format is read into and written from. Nothing here knows a format."""
