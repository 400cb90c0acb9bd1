"""What every simulated network analyzer shares, whatever its command language."""
