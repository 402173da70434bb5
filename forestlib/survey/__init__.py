"""Tidy trees turned into surveys: the design's weights, the visits, and each stem through time."""
