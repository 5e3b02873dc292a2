"""Tables and charts, for the command line and the console."""
