"""From a study to its posterior: the forward model, the target that samplers see, and fits of rival models."""
