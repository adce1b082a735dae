"""Each way to show a result: terminal, page, chart and file."""
