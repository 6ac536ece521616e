"""One assessment: running it, storing it and projecting it."""
