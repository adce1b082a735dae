"""Results: figures and their errors. `render` shows and saves them.

The public members of a result are those that a user needs. The others start with an underscore and
are shared within this folder. All other folders reach them through `operations`.
"""
