"""De-embed many files. `trdlab deembed` and `trdlab.deembed_files` are both built on this."""
