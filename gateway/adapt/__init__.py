"""Changes a message so that it fits its receiver, and says what that costs."""
