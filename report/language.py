LANGUAGES = ("en", "de")
