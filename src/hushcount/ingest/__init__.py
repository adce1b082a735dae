"""Reads users' tables, lists and files of questions."""
