"""Bundled studies, one TOML file each. Their histories are simulated."""
