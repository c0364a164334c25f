"""`pac`: the product of approximate conditionals."""
