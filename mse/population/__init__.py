"""Stocks that can be fished year by year, many replicates at once."""
