"""The paper's state: configurations, the events between them, and their recursion."""
