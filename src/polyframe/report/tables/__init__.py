"""Results as tables: their layout, and how a terminal, a CSV file and pandas get them."""
