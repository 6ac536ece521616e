"""Metrics, strategy matrices and comparisons, computed from a store."""
