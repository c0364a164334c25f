"""From a file to a finding on one page. Jinja2 and Matplotlib are imported only to make a page."""
