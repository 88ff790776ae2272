"""What a station is, and how its samples become window statistics."""
