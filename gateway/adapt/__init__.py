"""Changes a message so that it fits its receiver, and reports what is lost in doing so."""
