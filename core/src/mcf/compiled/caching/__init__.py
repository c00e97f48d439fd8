"""The disk cache of kernels, and the keys that tell when one is stale."""
