"""The statistics of trends, and the rule that flags a station. They know nothing of the database."""
