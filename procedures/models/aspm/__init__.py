"""The state-space age-structured production model (Porch)."""
