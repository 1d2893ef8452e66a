"""Planning tasks, and running them on workers."""
