"""What is measured while sampling."""
