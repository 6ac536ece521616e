"""Projections of fits under fixed catches or Fs."""
