"""One reader and one writer for every XML dialect, driven by the tables in mappings/xml."""
