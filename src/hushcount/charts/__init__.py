"""Pictures of results. Matplotlib is imported by these modules alone."""
