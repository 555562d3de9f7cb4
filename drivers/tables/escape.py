"""Keep exported text from becoming a formula in a spreadsheet."""

_ESCAPED = ("=", "+", "-", "@", "'")


def escape_text(text: str) -> str:
    return "'" + text if text.startswith(_ESCAPED) else text


def unescape_text(text: str) -> str:
    """The inverse of `escape_text`. Any other leading apostrophe belongs to the text."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_ESCAPED) else text
