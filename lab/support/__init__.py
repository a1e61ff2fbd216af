"""Run folders, the terminal, and the processes that run jobs."""
