"""What a single cell says. Each kind of value is parsed here alone, and whole or not at all."""
