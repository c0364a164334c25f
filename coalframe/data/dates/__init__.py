"""When each sequence was sampled: from its name, a table or a mapping, to a decimal year."""
