"""Checks on a survey's privacy: the bound after shuffling, and audits by attack."""
