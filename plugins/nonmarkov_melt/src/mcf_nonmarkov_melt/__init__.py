"""Non-Markovian melting of crystals."""
