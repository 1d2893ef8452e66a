"""Exact derivatives of a function that is written in plain numpy.

The function is run once on `symbols`, which records it as a `graph` of elementary operations. The graph is
differentiated by the chain rule, and becomes straight-line Python in `programs`.
"""
