"""What the compiled chain holds: a tree, its prior, its mutations and the parameters."""
