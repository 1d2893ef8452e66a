"""Results as figures: the views of each, and the sheets that a report makes of them."""
