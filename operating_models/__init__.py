"""The truth: life-history draws, conditioning, observation and implementation."""
