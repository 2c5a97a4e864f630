"""Ready-made studies for common assays, and fitting one to a file of data."""
