"""Formulas: formulaic expands their terms, and nothing in them is ever run as code."""
