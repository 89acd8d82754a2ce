"""Nodal settlement in exact fractions and plain loops, written from the Protocols.

It shares no code and no parameter with `settlements`: the tests check against it, and a benchmark times it.
"""
