"""Sampling: windows of the macrostate, their Markov chains, and the trials that each is given."""
