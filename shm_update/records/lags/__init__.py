"""Loggers with their own clocks: their lags and drifts, found from the modes' phases and removed.

A lightly damped mode moves all channels together or against each other. So the phase between two
loggers at each mode is their lag times its frequency, up to half a turn.
"""
