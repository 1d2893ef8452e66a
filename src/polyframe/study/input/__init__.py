"""From a study file and its plugins to parts and tasks."""
