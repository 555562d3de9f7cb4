"""From counted hours and failures to a verdict."""
