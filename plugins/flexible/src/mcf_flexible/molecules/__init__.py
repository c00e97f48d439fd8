"""What a flexible molecule is made of, and its shapes. Nothing here compiles."""
