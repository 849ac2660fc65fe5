"""A job's tables, and their loading."""
