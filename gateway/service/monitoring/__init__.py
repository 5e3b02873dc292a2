"""Alarms, deadlines, notifications, and the health of the journal."""
