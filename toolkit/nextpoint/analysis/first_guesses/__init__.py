"""Rough looks at a model before any fit: a time span, first ranges and a preview."""
