"""Each way to show a result: terminal, page, chart and file.

`drawings` chooses how each kind of result is drawn, and `export.FORMATS` lists the kinds of file.
"""
