"""The phases into which the parent separates."""
