"""XML syntax alone: safe parsing and XSD validation."""
