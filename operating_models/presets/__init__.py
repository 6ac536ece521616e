"""Stocks from the papers, one TOML file each."""
