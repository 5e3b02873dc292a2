"""XML syntax: safe parsing, XSD validation and XSLT. Nothing here knows what a document means."""
