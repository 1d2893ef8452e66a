"""The ways of drawing each kind of result. A view is a function `view(result, pen, **options)`."""
