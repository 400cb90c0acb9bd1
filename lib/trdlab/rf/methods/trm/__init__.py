"""Thru, reflect and match: alone, or below the lines of a TRL kit."""
