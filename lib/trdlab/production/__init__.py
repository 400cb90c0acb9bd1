"""Production test: plans, limits, yield and reports."""
