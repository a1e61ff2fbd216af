"""Trains a policy on a task, and measures it on held-out days."""
