"""The steps that read a table of modes, which `jobs/modes_file.py` takes in this order.

`cells.py` splits the file. `layout.py` turns it into columns with a value for each mode, through
`by_row.py` or `by_column.py`, and `headings.py` tells their roles. `titles.py` adds the units of a
title or a footnote. `quantities.py` and `shapes.py` take the numbers, and `matching.py` gives each
channel its column. Each step says what it used and what it left out.
"""
