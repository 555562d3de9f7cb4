"""Sequential life tests, judged live. The library's public face is `waldwatch.core`."""
