"""From a decision to its receiver, and from the receiver's verdict back to the sender."""
