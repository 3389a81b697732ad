"""Measurements behind the figures in the docs. None of them runs as a test."""
