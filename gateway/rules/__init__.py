"""What no schema or grammar checks. Pure functions over the model."""
