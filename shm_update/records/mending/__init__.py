"""Samples that are not what they seem, and what is done about them as a record is loaded."""
