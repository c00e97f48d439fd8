"""What plugins offer, and what they are shown. Nothing here knows who calls it."""
