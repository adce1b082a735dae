"""Several named questions in one report, and cross-tabs of them."""
