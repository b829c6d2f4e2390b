"""Both sides together: the table of estimates, for one data set or many."""
