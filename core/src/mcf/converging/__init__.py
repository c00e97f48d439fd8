"""`[converge]`: run independent chains until their pooled averages have the errors that were asked for."""
