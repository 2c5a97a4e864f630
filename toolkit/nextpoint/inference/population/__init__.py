"""The sampler for individuals that vary. It takes a `Hierarchy`, and is best read from `sampler` on."""
