"""The state-space Pella-Tomlinson model (Porch 2001)."""
