"""`init`: writes a project, and guesses what it needs from the given structures."""
