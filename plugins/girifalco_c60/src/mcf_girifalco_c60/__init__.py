"""The Girifalco potential of C60."""
