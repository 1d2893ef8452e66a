"""Whether the retry of a task that knows nothing of retries may replace its earlier result."""

from collections import Counter

from polyframe.study.storage.codec import Node, decode


def loses_points(earlier: Node, new: Node) -> bool:
    """It does if it fails where the earlier one did not, by the place that heads each line of `failures`.

    A line need not name its place, so a result that still has failures must also have gained something.
    """
    before, after = (decode(node.children["failures"]) for node in (earlier, new))
    places = [Counter(line.partition(": ")[0] for line in lines) for lines in (before, after)]
    return bool(after) and not places[1] < places[0]
