"""Describe: a run's assumptions in words, and the warnings that follow from its mandate alone."""
