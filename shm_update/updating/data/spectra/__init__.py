"""Updating from the records' spectra."""
