"""Priors for a production model, by simulation from a life history (Ducharme-Barth 2025)."""
