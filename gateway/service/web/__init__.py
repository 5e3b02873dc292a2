"""The HTTP API for partners, the console for operators, and the access control for both."""
