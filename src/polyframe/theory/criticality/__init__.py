"""Local stability: the spinodal, and the critical points on it."""
