"""Numerical tools that know no buildings."""
