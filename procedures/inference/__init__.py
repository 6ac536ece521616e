"""The mode, SIR, Metropolis and NUTS, written once for any model."""
