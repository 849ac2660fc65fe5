"""A job, run to a result; the result's file."""
