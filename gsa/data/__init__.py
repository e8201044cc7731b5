"""Users' data: the file reader, dates, and the checks on a series and on its columns."""
