"""Classical bidders. They use only what any agent gets, and act through the same spaces."""
