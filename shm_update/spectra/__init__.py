"""Channels to spectral data; model spectra; the compiled likelihoods; simulation."""
