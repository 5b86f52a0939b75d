"""The directions of the line searches, and the search of one bound evaluation."""
