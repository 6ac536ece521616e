"""The Fletcher-Schaefer state-space model (Ducharme-Barth 2025)."""
