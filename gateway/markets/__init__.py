"""What holds in one country's market, whichever format its messages come in."""
