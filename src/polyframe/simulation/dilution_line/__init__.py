"""Finding and measuring states on the parent's dilution line: the one loop, and where it starts."""
