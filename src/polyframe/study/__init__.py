"""Studies: reading them, running them, and storing their results."""

from polyframe.study.storage.results import Results, TasksFailed, load
from polyframe.study.study import Study

__all__ = ["Results", "Study", "TasksFailed", "load"]
