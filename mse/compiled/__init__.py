"""The one way that code is compiled, cached and called by address."""
