"""Offline analysis: typed functions over arrays, in floating point and with no delay."""
