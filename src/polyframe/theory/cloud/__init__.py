"""Where the parent begins to separate: cloud points, and their shadows."""
