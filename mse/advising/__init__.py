"""A procedure on real data, and real files from a simulated fit."""
