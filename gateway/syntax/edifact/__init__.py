"""EDIFACT syntax. Nothing here knows what a message means.

Reading passes through `characters` (separators and character sets), `scan` (a file into blocks of
segments), `envelope` (UNB to UNZ) and `grammar` (a message, checked against its `guide`). `writing`
renders a template and adds the envelope, with the partner's separators and character set.
"""
