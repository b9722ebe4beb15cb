"""The operators that breed and shorten lists of rules."""
