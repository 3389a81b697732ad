"""Tests of terms, of nested models and of a model's assumptions."""
