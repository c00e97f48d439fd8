"""The processes that do tasks, on this machine or on a cluster."""
