"""What is measured in a host."""
