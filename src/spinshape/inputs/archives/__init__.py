"""Cached, resumable access to DAMIT, the Gaia archive and JPL Horizons."""
