"""Presents messages as tables, charts and listings, for the command line and the console."""
