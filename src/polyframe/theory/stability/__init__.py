"""Whether a phase is stable: the search under its tangent plane."""
