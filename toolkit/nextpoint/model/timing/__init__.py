"""When a model's inputs change, so that no solver steps over one. Nothing here knows of any solver."""
