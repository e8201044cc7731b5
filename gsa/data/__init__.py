"""The paper's pinned data sets, and the reader for users' files."""
