"""What a component is, how it is written as a spec string, and how it is found."""
