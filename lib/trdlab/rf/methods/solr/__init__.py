"""SOLR: a short, an open and a load at each port, and any reciprocal thru."""
