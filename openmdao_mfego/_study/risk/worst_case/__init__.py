"""A study of worst cases within intervals."""
