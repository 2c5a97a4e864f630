"""PEtab problems in and out."""
