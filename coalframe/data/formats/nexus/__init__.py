"""NEXUS: its syntax, the matrix, and the blocks and comments that hold counts."""
