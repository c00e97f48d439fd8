"""Find the plugins, and name the one behind a failure."""
