"""How large a file may be. Each limit is checked before the memory that it guards is taken."""

import attrs

from polyframe.core.errors import InputError


@attrs.frozen
class Limit:
    most: int
    of: str

    def check(self, count: int) -> None:
        if count > self.most:
            raise InputError(
                f"has more than {self.most:,} {self.of}, which is the most that is read. "
                "Export only the table and the columns that you need."
            )


# A list of 100 000 particles with 30 columns, which is a very large export, is a third of these.
BYTES = Limit(64_000_000, "bytes")
UNPACKED = Limit(256_000_000, "bytes when unpacked")
CELLS = Limit(10_000_000, "cells")
# Both are more than a sheet of Excel holds.
ROWS = Limit(2_000_000, "rows")
COLUMNS = Limit(20_000, "columns")
# Styles and the like are loaded whole, at up to a kilobyte a tag.
MARKUP = Limit(1_000_000, "tags of formatting")
# Longer text is neither a number nor a heading, and is cut short so that no search of it is slow.
LONGEST_CELL = 300
