"""The HTTP interface for partners, the console for operators, and what guards both."""
