"""The steps of one trial, and the options from which a trial is built."""
