"""The figures on the page of a user's tracks."""
