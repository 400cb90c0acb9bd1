"""What a script uses to work with a lab."""
