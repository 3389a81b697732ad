"""The terms of a model. Each knows its columns, its prior, its test and its saved form."""
