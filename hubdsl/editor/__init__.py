"""Help with writing models: a starter, a formatter, a language server and a lexer."""
