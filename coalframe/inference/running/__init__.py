"""Tasks, the executors that run them, and the checkpoints that keep them."""
