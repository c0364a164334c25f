"""The flow's tree guide, which reads a configuration as a tree of mutations."""
