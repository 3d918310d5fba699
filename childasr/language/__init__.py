"""All that depends on the language: lexicons, pronunciation of new words, and spoken forms."""
