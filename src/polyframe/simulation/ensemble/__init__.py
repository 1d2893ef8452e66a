"""The grand-canonical ensemble of a polydisperse fluid: its sizes, its fields and its microstates."""
