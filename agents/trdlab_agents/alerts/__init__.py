"""Watches the lab, and tells a webhook and mailboxes of whatever needs a hand."""
