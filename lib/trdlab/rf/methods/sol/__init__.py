"""The short, the open and the load: a one-port calibration, and the first step of SOLT and SOLR."""
