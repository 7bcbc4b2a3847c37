"""Calibration and stored settings: loaded on demand, and free to allocate."""
