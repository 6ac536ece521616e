"""The statistical catch-age model (Martell 2010)."""
