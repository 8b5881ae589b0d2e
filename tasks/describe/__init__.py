"""Describe: a run's assumptions in words, and the warnings on its mandate and its goal."""
