"""The RF maths: numpy only, and no Python loop over frequency."""
