"""Simulated events to lay over any background, real or simulated: seizures, and all that resembles them.

An event is a function that changes a `Stretch` in place. It draws its own strength, frequency and field, over ranges
wider than any one ward will see, because models learn from these what to ignore and what to find.
"""
