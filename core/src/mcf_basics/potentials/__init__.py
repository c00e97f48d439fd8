"""The potentials that most runs need."""
