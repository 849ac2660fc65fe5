"""The kinds of data that a structure is updated from."""
