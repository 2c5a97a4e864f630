"""Results as tables, sentences and warnings."""
