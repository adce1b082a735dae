"""Finite fields, projective spaces and the fast transforms on them."""
