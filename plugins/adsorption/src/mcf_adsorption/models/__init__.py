"""Generic force fields for hosts, and a library of gases."""
