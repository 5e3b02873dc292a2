"""What operators see of the journal, and what they can do to it."""
