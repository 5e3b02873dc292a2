"""The console: the web pages for operators."""
