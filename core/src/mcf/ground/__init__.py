"""What every layer stands on: errors, units, and careful reading and writing."""
