"""From a user's file to checked settings, and back."""
