"""From the samples of all windows to the ensemble that meets a goal, its values and their errors."""
