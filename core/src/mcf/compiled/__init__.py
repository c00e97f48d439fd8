"""Everything that runs per trial: the shared memory layout, cell lists, pricing and the sampler."""
