"""What no schema or grammar checks, as pure functions over the model. The pipeline applies them."""
