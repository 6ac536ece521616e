"""The five assessment models."""
