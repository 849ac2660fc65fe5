"""The response of a geophone or seismometer, and its removal."""
