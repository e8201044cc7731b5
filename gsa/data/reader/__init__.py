"""The one reader of users' files. `read` has its steps."""
