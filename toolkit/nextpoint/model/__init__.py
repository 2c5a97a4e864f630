"""Loading, checking and rewriting SBML models."""
