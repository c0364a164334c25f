"""What a title says besides the name, in tags such as ``size=5`` or ``population:north``."""

from __future__ import annotations

import re


def tag(title: str, *keys: str) -> str:
    """The value of the first of these keys that the title has, or ''."""
    if "=" not in title and ":" not in title:
        return ""
    for key in keys:
        # In brackets or between bars, a value may hold spaces.
        pattern = rf"""\[\s*{key}\s*[=:]([^\]]*)\]
            | \|\s*{key}\s*[=:]([^|;=]*)(?=[|;]|$)
            | (?<![a-z0-9]){key}\ ?[=:]\ ?("[^"]*"|[^\s|;,\])]+)"""
        if match := re.search(pattern, title[:1000], re.IGNORECASE | re.VERBOSE):
            return match[match.lastindex or 0].strip(' "')
    return ""
