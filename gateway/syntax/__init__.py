"""EDIFACT, XML, text decoding and archives. Nothing here knows what a schedule is."""
