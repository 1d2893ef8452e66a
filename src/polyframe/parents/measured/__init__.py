"""Size distributions from files, read in three steps that each act only on evidence.

`layouts` finds the tables in a file and chooses one. `columns` and `amounts` say what each column is, from its
`headings` and its values. `weighting` says what the amounts count, from those, the file's `settings` and a
`comparison` with its `stated` statistics. `reading` runs the steps, and `histogram` makes the result a density.
"""

from polyframe.parents.measured.description import describe_sizes
from polyframe.parents.measured.parent import Measured, inspect_sizes

__all__ = ["Measured", "describe_sizes", "inspect_sizes"]
