"""XML syntax alone: safe parsing and XSD validation. Nothing here knows what a document means."""
