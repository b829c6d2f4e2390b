"""Opening the files that results were saved in, in every format that a release has written."""
