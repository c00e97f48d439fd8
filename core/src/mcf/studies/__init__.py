"""Many runs at once: sweeps and workflows, on this machine or on a cluster."""
