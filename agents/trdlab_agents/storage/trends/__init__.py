"""Trends: small tables that are worked out from the records, and the queries on them."""
